# Run with: promtool test rules alerts_test.yml
rule_files: [alerts.yml]
tests:
  - name: a healthy host with a few hiccups raises nothing
    interval: 1m
    input_series:
      - {series: 'up{instance="web1", job="botguard"}', values: 1x40}
      - {series: 'botguard_ruleset_ok{instance="web1"}', values: 1x40}
      - {series: 'botguard_ruleset_repairs_total{instance="web1"}', values: 0x10 1x30}
      - {series: 'botguard_log_files{instance="web1"}', values: 2x40}
      - {series: 'botguard_log_lines_total{instance="web1", result="parsed"}', values: 0+100x40}
      - {series: 'botguard_log_lines_total{instance="web1", result="unparsed"}', values: 0+5x40}
      - {series: 'botguard_log_lag_seconds{instance="web1"}', values: 0x33 300 300 0x5}
      - {series: 'botguard_resolver_ok{instance="web1"}', values: 1x40}
      - {series: 'botguard_suspect_set_fill_ratio{instance="web1"}', values: 0.5x40}
      - {series: 'botguard_conntrack_fill_ratio{instance="web1"}', values: 0.5x40}
      - {series: 'botguard_pressure_level{instance="web1"}', values: 1x40}
      - {series: 'botguard_webhook_decisions_total{instance="web1", result="dropped"}', values: 3x40}
      - {series: 'botguard_problems{instance="web1"}', values: 0x20 1x20}
    promql_expr_test:
      - expr: count by (alertname) (ALERTS{alertstate="firing"})
        eval_time: 35m
        exp_samples: []

  - name: each fault raises its alert
    interval: 1m
    input_series:
      - {series: 'up{instance="web1", job="botguard"}', values: 0x40}
      - {series: 'botguard_ruleset_ok{instance="web1"}', values: 0x40}
      - {series: 'botguard_ruleset_repairs_total{instance="web1"}', values: 0+1x40}
      - {series: 'botguard_log_files{instance="web1"}', values: 0x40}
      - {series: 'botguard_log_lines_total{instance="web1", result="parsed"}', values: 0+5x40}
      - {series: 'botguard_log_lines_total{instance="web1", result="unparsed"}', values: 0+100x40}
      - {series: 'botguard_log_lag_seconds{instance="web1"}', values: 300x40}
      - {series: 'botguard_resolver_ok{instance="web1"}', values: 0x40}
      - {series: 'botguard_suspect_set_fill_ratio{instance="web1"}', values: 0.95x40}
      - {series: 'botguard_conntrack_fill_ratio{instance="web1"}', values: 0.95x40}
      - {series: 'botguard_pressure_level{instance="web1"}', values: 2x40}
      - {series: 'botguard_webhook_decisions_total{instance="web1", result="dropped"}', values: 0+1x40}
      - {series: 'botguard_problems{instance="web1"}', values: 1x40}
    promql_expr_test:
      - expr: count by (alertname) (ALERTS{alertstate="firing"})
        eval_time: 35m
        exp_samples:
          - {labels: '{alertname="BotguardDown"}', value: 1}
          - {labels: '{alertname="BotguardRulesetBroken"}', value: 1}
          - {labels: '{alertname="BotguardRulesetKeepsVanishing"}', value: 1}
          - {labels: '{alertname="BotguardNoLogs"}', value: 1}
          - {labels: '{alertname="BotguardLogsUnparsed"}', value: 1}
          - {labels: '{alertname="BotguardFallingBehind"}', value: 1}
          - {labels: '{alertname="BotguardResolverFailing"}', value: 1}
          - {labels: '{alertname="BotguardSuspectSetFull"}', value: 1}
          - {labels: '{alertname="BotguardConntrackFull"}', value: 1}
          - {labels: '{alertname="BotguardUnderPressure"}', value: 1}
          - {labels: '{alertname="BotguardWebhookLosingDecisions"}', value: 1}
          - {labels: '{alertname="BotguardHasProblems"}', value: 1}
    alert_rule_test:
      - alertname: BotguardFallingBehind
        eval_time: 10m
        exp_alerts:
          - exp_labels: {instance: web1, severity: warning}
            exp_annotations:
              summary: botguard on web1 is 5m 0s behind its logs
              description: Bans come that much late. See whether the host is short of CPU.
