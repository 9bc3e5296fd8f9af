profile: laravel
version: "1"
description: Laravel. The generic profile covers .env, PHPUnit and /login.
inherits: [generic]

rules:
  - id: laravel-secret
    group: probe
    description: Asked for Laravel's log, sessions or keys
    pattern: '(?i)/storage/(?:logs/[^/]*\.log$|framework/sessions/|oauth-private\.key$)|/bootstrap/cache/config\.php$'
    score: 20
    lasting: true
    examples:
      match: ["/storage/logs/laravel.log", "/storage/oauth-private.key"]
      miss: ["/storage/avatars/7.png"]

  - id: laravel-debug-tool
    group: probe
    description: Looked for a Laravel debugging tool that was left open
    pattern: '(?i)/(?:_ignition/(?:execute-solution|health-check)|_debugbar/open|telescope/requests|horizon/api/stats|log-viewer)/?$'
    unless: {referer: '^https?://[^/]+/.'}
    score: 15
    weak: true
    distinct: true
    lasting: true
    examples:
      match: ["POST /_ignition/execute-solution", "/telescope/requests 404"]
      miss: ["/horizon/api/stats referer=https://site.example/horizon/dashboard", "/shop/telescope"]

  - id: laravel-expired-page
    description: A page that was left open keeps calling home after its session ended
    pattern: '/(?:livewire/(?:update|message/[^/]+)|broadcasting/auth)$'
    methods: [POST]
    status_codes: [401, 403, 404]
    expected: true
    examples:
      match: ["POST /livewire/update 401", "POST /broadcasting/auth 403"]
      miss: ["POST /login 401"]
