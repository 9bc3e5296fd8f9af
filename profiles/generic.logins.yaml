# Password guessing, and floods of costly requests.
profile: generic

rules:
  # Guessing

  - id: login-refused
    group: auth
    description: Kept sending passwords that were refused
    pattern: &login '(?i)/(?:(?:user|admin|do|ajax)[_-]?)?(?:log[_-]?[io]n|sign[_-]?in|authenticate(?:byname)?|login[_-]check|j_(?:spring_)?security_check|api-token-auth|auth/local|auth-with-password|callback/credentials|sign-in/(?:email|username)|jwt/create|jwt-auth/v1/token|token/(?:obtain|pair))(?:\.[a-z]{2,6}|/index\.php)?/?$'
    methods: [POST]
    status_codes: [401, 400, 403, 422, 429]
    rate_limit: 12/day
    burst: 10
    score: 10
    lasting: true
    examples:
      match: ["POST /login 401", "POST /api/v1/users/sign_in 422", "POST /Account/Login.aspx 403", "POST /api/auth/local 400"]
      miss: ["POST /login 302", "GET /login 401", "POST /auth/refresh 401"]

  # Many sites answer a wrong password with the form again. A real browser says which page it was on.
  - id: login-without-form
    group: auth
    description: Kept sending passwords while posing as a browser, without opening the login page
    pattern: *login
    also: {referer: '^$', user_agent: '^Mozilla/'}
    unless: {normalized_path: '(?i)/(?:api|rest|v[0-9]+)/'}
    methods: [POST]
    status_codes: [200]
    rate_limit: 12/day
    burst: 10
    score: 10
    weak: true
    lasting: true
    examples:
      match: ["POST /user/login 200 agent=Mozilla/5.0"]
      miss: ["POST /login 200 referer=https://site.example/login agent=Mozilla/5.0", "POST /login 200 agent=okhttp/4.12.0"]

  # Where the status does not tell success from failure, a guesser is one who never gets further.
  - id: login-repeated
    group: auth
    description: Sent passwords again and again, and never went on to use the site
    pattern: &any-login '(?i)(?:log[_-]?[io]n|sign[_-]?in|authenticate(?:byname)?|login[_-]check|loginpost|security_check|/auth/local|/callback/credentials|/auth\.owa|/login_up|/login_flow/[0-9a-f]+)(?:\.[a-z]{2,6}|/index\.php|/v[0-9])?/?$'
    methods: [POST]
    rate_limit: 4/minute
    burst: 15
    score: 10
    weak: true
    examples:
      match: ["POST /login 302", "POST /wp-login.php 302", "POST /api/signin 400"]
      miss: ["GET /login 200", "POST /login/qr/poll 200"]

  - id: login-all-day
    group: auth
    description: Sent passwords all day, and never went on to use the site
    pattern: *any-login
    unless: {normalized_path: '(?i)/(?:api|rest|v[0-9]+)/'}
    methods: [POST]
    status_codes: [200, 302, 303]
    rate_limit: 24/day
    burst: 20
    score: 15
    weak: true
    lasting: true
    examples:
      match: ["POST /admin/login/ 200", "POST /login 303"]
      miss: ["POST /api/login 200"]

  - id: login-by-parameter
    group: auth
    description: Kept sending passwords, and never went on to use the site
    match_target: query_string
    pattern: '(?i)[?&](?:_task|action|act|do|mode|op|page|route|r|title)=(?:[a-z]+[/:])?(?:user|do_?)?log[io]n(?:&|$)'
    unless: {normalized_path: '(?i)/wp-login\.php$|api|ajax'}
    methods: [POST]
    status_codes: [200, 401, 403]
    rate_limit: 24/day
    burst: 15
    score: 10
    weak: true
    lasting: true
    examples:
      match: ["POST /webmail/?_task=login 401", "POST /index.php?title=Special:UserLogin&returnto=Main", "POST /index.php?route=account/login"]
      miss: ["POST /webmail/?_task=login 302", "POST /w/api.php?action=login"]

  # Rails answers a form that fails with 422, and a program with an old token gets 401.
  - id: session-refused
    group: auth
    description: Kept trying to open a session, and never went on to use the site
    pattern: '(?i)^(?:/[^/]+)?/sessions?/?$'
    methods: [POST]
    status_codes: [422]
    rate_limit: 24/day
    burst: 15
    score: 10
    weak: true
    lasting: true
    examples:
      match: ["POST /session 422", "POST /admin/sessions 422"]
      miss: ["POST /session 302", "POST /api/v1/events/7/sessions 422"]

  - id: password-grant-refused
    group: auth
    description: Kept asking for a token with passwords that were refused
    match_target: query_string
    pattern: '[?&]grant_type=password(?:&|$)'
    status_codes: [400, 401, 403, 429]
    rate_limit: 12/day
    burst: 10
    score: 10
    lasting: true
    examples:
      match: ["POST /auth/v1/token?grant_type=password 400"]
      miss: ["POST /auth/v1/token?grant_type=refresh_token 400"]

  # These show their form at the front page. An administrator's other requests name a route or a user.
  - id: database-console-login
    group: auth
    description: Kept sending passwords to a database console, and never went on to use it
    pattern: '(?i)/(?:php-?my-?admin[^/]*|pma|myadmin|adminer)/(?:index\.php)?$|/adminer[^/]*\.php$'
    also: {query_string: '^(?:\?route=/)?$'}
    methods: [POST]
    status_codes: [200, 401, 403]
    rate_limit: 24/hour
    burst: 15
    score: 10
    weak: true
    lasting: true
    examples:
      match: ["POST /phpmyadmin/index.php 200", "POST /phpMyAdmin/index.php?route=/ 200", "POST /adminer.php 403"]
      miss: ["POST /phpmyadmin/index.php 302", "POST /phpmyadmin/index.php?route=/sql 200"]

  # This one bounds a guesser who uses the site in between.
  - id: login-flood
    group: heavy
    description: Sent passwords faster than a whole school does
    pattern: *any-login
    methods: [POST]
    rate_limit: 60/minute
    burst: 150
    score: 5
    examples:
      match: ["POST /login 302"]
      miss: ["GET /login 200"]

  - id: password-in-address
    group: auth
    description: Tried one password after another in a login page's address
    match_target: query_string
    pattern: '(?i)[?&](?:pass|password|passwd|pwd)=[^&]'
    also: {normalized_path: *any-login}
    unless: {normalized_path: '(?i)/(?:api|rest|v[0-9]+)/'}
    methods: [GET]
    rate_limit: 60/hour
    burst: 15
    score: 10
    weak: true
    distinct: true
    examples:
      match: ["/login.php?username=admin&password=123456"]
      miss: ["/login?next=/password", "/update?user=ada&password=x"]

  # A device that waits to be approved polls for its token every five seconds.
  - id: token-refused
    group: auth
    description: Asked for a session or a token very often, and was refused
    pattern: '(?i)/(?:auth|authentication|sessions?|tokens?|access_token|otp|2fa|mfa|verify|password)/?$'
    unless: {normalized_path: '/(?:broadcasting|pusher)/'}
    methods: [POST]
    status_codes: [401, 302, 303, 400, 403, 422, 429]
    rate_limit: 15/minute
    burst: 30
    score: 5
    weak: true
    examples:
      match: ["POST /oauth/token 400", "POST /api/session 401"]
      miss: ["POST /oauth/token 200", "POST /broadcasting/auth 403"]

  - id: password-prompt-refused
    group: auth
    description: Kept answering the site's password prompt wrongly
    also: {user: '.'}
    unless: {normalized_path: '(?i)/(?:api|ocs|dav|webdav|v[0-9]+)/'}
    methods: [GET, HEAD, POST]
    status_codes: [401]
    rate_limit: 6/minute
    burst: 20
    score: 7
    weak: true
    examples:
      match: ["/private/ 401 user=admin"]
      miss: ["/private/ 401", "PROPFIND /calendars/ada/ 401 user=ada", "/api/items 401 user=key"]

  # Programs keep an old password or key for days, so in APIs and WebDAV only speed tells.
  - id: password-prompt-flood
    group: auth
    description: Sent wrong passwords faster than a program retries an old one
    also: {user: '.'}
    status_codes: [401]
    rate_limit: 40/minute
    burst: 120
    score: 5
    weak: true
    examples:
      match: ["PROPFIND /dav/ 401 user=admin", "/api/v1/user 401 user=admin"]
      miss: ["PROPFIND /dav/ 401", "/api/v1/user 200 user=admin"]

  - id: admin-area-refused
    group: auth
    description: Kept knocking at an administrators' area that asks for a password
    pattern: '(?i)^/(?:admin|administrator|wp-admin|manager/html|phpmyadmin|private|protected|secure|console)/?$'
    status_codes: [401]
    rate_limit: 10/minute
    burst: 25
    score: 5
    weak: true
    examples:
      match: ["/admin/ 401"]
      miss: ["/admin/api/notifications 401"]

  - id: tomcat-login
    group: auth
    description: Kept sending wrong passwords to Tomcat's manager
    pattern: '/(?:host-)?manager/html/?$'
    also: {user: '.'}
    status_codes: [401]
    rate_limit: 12/day
    burst: 10
    score: 10
    lasting: true
    examples:
      match: ["/manager/html 401 user=tomcat"]
      miss: ["/manager/html 401", "/manager/status 401 user=monitor"]

  # An app with an expired token is refused too, for as long as it runs, but not this fast.
  - id: refused-flood
    group: auth
    description: Was refused entry several times a second, for minutes
    unless: {referer: '.'}
    status_codes: [401]
    rate_limit: 240/minute
    burst: 240
    score: 2
    weak: true
    examples:
      match: ["/api/v1/me 401"]
      miss: ["/api/v1/me 200"]

  # Costly pages

  - id: search-flood
    group: heavy
    description: Ran searches far faster than anyone can read the results
    match_target: query_string
    pattern: '[?&](?:s|q|search|search_query|searchword|keys|keywords?)='
    unless: {raw_target: '(?i)^[^?]*(?:/api/|/rest/|/v[0-9]+/|/_search|/select\?|ajax|suggest|complete|typeahead|json|/_next/|/cdn-cgi/|\.(?:jpe?g|png|gif|webp|avif|svg|css|js)\?)|[?&](?:w|width|url|action|format|wt|callback|key|api_?key)=|[?&][sq]=[0-9]*(?:&|$)'}
    methods: [GET, HEAD]
    rate_limit: 90/minute
    burst: 100
    score: 2
    weak: true
    examples:
      match: ["/?s=shoes", "/catalogsearch/result/?q=shoes"]
      miss: ["/api/search?q=sh", "/avatar/7?s=64", "/img/a.jpg?q=high"]
