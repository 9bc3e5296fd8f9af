# Prometheus alert rules. BotguardDown expects the scrape job to be named botguard.
groups:
  - name: botguard
    rules:
      - alert: BotguardDown
        expr: up{job="botguard"} == 0
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: "botguard on {{ $labels.instance }} does not answer"
          description: Existing bans hold, and no new ones are made. Run `systemctl status botguard`.

      - alert: BotguardRulesetBroken
        expr: botguard_ruleset_ok == 0
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: "Bans on {{ $labels.instance }} do not reach the kernel"
          description: Run `botguard doctor`.

      - alert: BotguardRulesetKeepsVanishing
        expr: increase(botguard_ruleset_repairs_total[1h]) > 5
        labels: {severity: warning}
        annotations:
          summary: "Another program on {{ $labels.instance }} keeps removing botguard's rules"
          description: Look for `flush ruleset` in firewall scripts.

      - alert: BotguardNoLogs
        expr: botguard_log_files == 0
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "botguard on {{ $labels.instance }} follows no access log"
          description: Scanners go unnoticed. Name the logs in HTTP_BOTGUARD_ACCESS_LOGS.

      - alert: BotguardLogsUnparsed
        expr: >
          rate(botguard_log_lines_total{result="unparsed"}[10m])
          > ignoring (result) rate(botguard_log_lines_total{result="parsed"}[10m])
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "Most log lines on {{ $labels.instance }} are not understood"
          description: Put the server's log format in HTTP_BOTGUARD_LOG_FORMAT.

      - alert: BotguardFallingBehind
        expr: botguard_log_lag_seconds > 60
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "botguard on {{ $labels.instance }} is {{ $value | humanizeDuration }} behind its logs"
          description: Bans come that much late. See whether the host is short of CPU.

      - alert: BotguardResolverFailing
        expr: botguard_resolver_ok == 0
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "botguard on {{ $labels.instance }} cannot verify crawlers"
          description: DNS does not answer. Run `botguard doctor`.

      - alert: BotguardSuspectSetFull
        expr: botguard_suspect_set_fill_ratio > 0.9
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "The suspect set on {{ $labels.instance }} is {{ $value | humanizePercentage }} full"
          description: When it is full, new floods are noticed late. Shorten HTTP_BOT_SUSPECT_TIMEOUT.

      - alert: BotguardConntrackFull
        expr: botguard_conntrack_fill_ratio > 0.9
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: "The connection table on {{ $labels.instance }} is {{ $value | humanizePercentage }} full"
          description: When it is full, every visitor is dropped. Raise net.netfilter.nf_conntrack_max.

      - alert: BotguardUnderPressure
        expr: botguard_pressure_level == 2
        for: 5m
        labels: {severity: info}
        annotations:
          summary: "{{ $labels.instance }} gets far more requests than usual"
          description: Run `botguard top`, and `botguard report` to look for a swarm.

      - alert: BotguardWebhookLosingDecisions
        expr: increase(botguard_webhook_decisions_total{result="dropped"}[15m]) > 0
        labels: {severity: warning}
        annotations:
          summary: "The webhook of {{ $labels.instance }} loses decisions"
          description: Enforcement is not affected. `botguard status` gives the cause.

      - alert: BotguardHasProblems
        expr: botguard_problems > 0
        for: 30m
        labels: {severity: warning}
        annotations:
          summary: "botguard on {{ $labels.instance }} reports a problem"
          description: Run `botguard doctor`.
