profile: generic
version: "1"
description: Attacks that reach every site. This file has the probes; the other generic files add to it.

# The groups probe and evasion double a score. 40 points throttle a stranger and 70 ban it.
rules:
  # Files that should never be served

  - id: secret-file
    group: probe
    description: Asked for a file that holds passwords or keys
    pattern: '(?i)/\.env(?:$|[^a-z]|rc$)|/(?:config|app|aws|prod|production|dev|local|docker|secrets?|sendgrid|twilio|stripe)\.env$|/\.(?:aws|ssh|kube|docker|gnupg|azure|circleci)/|/\.(?:htpasswd|npmrc|netrc|pypirc|pgpass|s3cfg|boto|ftpconfig|git-credentials|my\.cnf|remote-sync\.json|(?:bash|zsh|mysql|psql)_history)|/id_(?:rsa|dsa|ecdsa|ed25519)$|/sftp-config\.json$|/\.vscode/(?:sftp|ftp-sync)\.json$|/terraform\.tfstate|/config/master\.key$'
    score: 20
    linkable: true
    lasting: true
    examples:
      match: ["/.env", "/api/.env.production 301", "/%2e%65nv", "/.aws/credentials", "/backup/id_rsa", "/.vscode/sftp.json"]
      miss: ["/blog/never-commit-your-.env-file", "/.environment", "/keys/id_rsa.pub", "/docs/env"]

  - id: version-control-file
    group: probe
    description: Asked for the site's version-control data, which holds its source code
    pattern: '(?i)/\.(?:git|svn|hg|bzr)(?:/|$)|/\.gitconfig$|/CVS/(?:Root|Entries)$'
    score: 20
    linkable: true
    lasting: true
    examples:
      match: ["/.git/config", "/./.GIT//HEAD", "/app/.svn/wc.db"]
      miss: ["/team/app.git/info/refs", "/.github/logo.png", "/.gitignore"]

  - id: source-backup
    group: probe
    description: Asked for an editor's leftover copy of a script or its settings
    pattern: '(?i)\.(?:php|inc|aspx?|jsp|py|rb|ini|conf|config|ya?ml)(?:~|[._-](?:bak|backup|bkp|old|orig|save|swp|swo|tmp|copy|suspected)[0-9]*)$'
    score: 18
    linkable: true
    lasting: true
    examples:
      match: ["/config.php.bak", "/index.php~", "/.settings.py.swp"]
      miss: ["/config.php", "/blog/old"]

  - id: site-backup
    group: probe
    description: Guessed at the name of a backup of the site or its database
    pattern: '(?i)^/(?:(?:backups?|bak|db|sql|dumps?|old|tmp|temp)/)?(?:backups?|bak|db|database|dump|mysql|sql|data|site|website|web|www|wwwroot|html|htdocs|public_html|localhost|old|users)(?:[._-]?(?:backup|dump|full|old))?\.(?:sql|sqlite3?|db|bak|zip|rar|7z|tar|tgz|gz)(?:\.(?:gz|bz2|xz|zip))?$'
    unless: {user: '.'}
    score: 15
    weak: true
    distinct: true
    lasting: true
    examples:
      match: ["/backup.sql", "/www.tar.gz 404", "/backups/db_full.sql.gz"]
      miss: ["/downloads/tool-1.2.tar.gz", "/backups/db_20260310.sql.gz", "/backup.sql user=ada"]

  - id: missing-backup
    group: probe
    description: Looked for an archive, a dump or an old copy of the site that is not there
    pattern: '(?i)^/(?:[^/]+\.(?:zip|rar|7z|tar|tgz|gz|bz2)|(?:backups?|bak|bk|old|old[_-]?site|new|temp|tmp|test|dev|staging|demo|wp|wordpress)/?)$|\.(?:sql|sql\.gz|sqlite3?|mdb|bak|old|orig|swp)$'
    unless: {referer: '^https?://[^/]+/.'}
    status_codes: &absent [404, 403, 406, 410, 418, 444]
    score: 5
    weak: true
    distinct: true
    lasting: true
    examples:
      match: ["/example.com.zip 404", "HEAD /old 404", "/exports/shop.sql 403"]
      miss: ["/downloads/tool-1.2.zip 404", "/report.zip 200", "/report.zip 404 referer=https://site.example/reports"]

  - id: settings-file
    group: probe
    description: Looked for a file of settings or build data that the site does not publish
    pattern: '(?i)/(?:(?:config|configuration|settings|secrets?|credentials|database|parameters|application|appsettings|aws|env|serverless|docker-compose|service-?account)(?:[._-][a-z]+)?\.(?:json|ya?ml|ini|toml|properties|py|inc|env)|web\.config|dockerfile|composer\.(?:json|lock)|package(?:-lock)?\.json|(?:error|debug|access)[._]log|(?:server|private|privkey)\.(?:key|pem)|gitconfig|credentials|\.(?:htaccess|ds_store|gitignore|gitmodules|gitlab-ci\.yml|travis\.yml|bashrc|profile))$|/(?:WEB-INF|META-INF|\.idea|\.vscode|\.config|\.github)/|[/._]env(?:\.[a-z.]+)?$|/(?:aws|secrets|credentials)(?:[._-][a-z]+)?\.js$|^/(?:var/(?:www|log|lib)|usr/(?:share|local)|etc/(?:nginx|apache2|httpd|mysql|ssh))/'
    unless: {normalized_path: '/api/v[0-9]'}
    status_codes: [404, 301, 302, 307, 308, 400, 403, 406, 410, 418, 444]
    score: 9
    weak: true
    distinct: true
    lasting: true
    examples:
      match: ["/config/database.yml 404", "/docker-compose.prod.yml 403", "/WEB-INF/web.xml 404"]
      miss: ["/config.json 200", "/manifest.json 404", "/api/v1/settings.json 403"]

  # Other people's software

  - id: known-exploit
    group: probe
    description: Tried a well-known way of breaking into a server or a router
    pattern: '(?i)/eval-stdin\.php|/(?:hnap1|boaform|gponform|alfacgiapi|alfa_data)(?:/|$)|/cgi-bin/(?:luci/;stok|php5?(?:-cgi)?(?:\.exe)?$)|/php-cgi/php-cgi\.exe|/wls-wsat/|/_async/asyncresponseservice|/invoker/jmxinvokerservlet|/tmui/login\.jsp/\.\.|/remote/fgt_lang|/vpns/cfg/smb\.conf|/ecp/current/exporttool/|/sdk/weblanguage|/device\.rsp$|/ctrlt/deviceupgrade|/w00tw00t\.|/muieblackcat$|/tmunblock\.cgi|/winnt/system32/cmd\.exe|/(?:scripts|msadc)/root\.exe|/default\.ida$|/mifs/\.;|/picsdesc\.xml$|^/bin/(?:ba)?sh$'
    score: 35
    lasting: true
    examples:
      match: ["/vendor/phpunit/phpunit/src/Util/PHP/eval-stdin.php", "POST /HNAP1/", "/boaform/admin/formLogin"]
      miss: ["/blog/phpunit-basics", "/cgi-bin/man.cgi"]

  - id: web-shell
    group: probe
    description: Looked for a back door that intruders plant on sites
    pattern: '(?i)/(?:c99|c100|r57|wso[0-9.]*|b374k|alfa(?:new|-rex|[0-9]*)|indoxploit|webshell|backdoor|shell[0-9]*|priv8|0byte|gel4y|xleet|leafmailer)\.(?:php[0-9]?|phtml|aspx?|jsp)$|/\.(?:well-known|tmb|trash[0-9]*)/.*\.ph(?:p[0-9]?|tml)$'
    score: 18
    linkable: true
    distinct: true
    lasting: true
    examples:
      match: ["/wso.php", "/images/c99.php 404", "/.well-known/pki-validation/index.php"]
      miss: ["/seashell.php", "/alfa-romeo.php", "/.well-known/security.txt"]

  - id: debug-page
    group: probe
    description: Looked for a diagnostic page that gives away the server's settings
    pattern: '(?i)/(?:_?php[_-]?info[0-9]*(?:\.php[0-9]?)?|actuator/(?:env|heapdump|configprops|mappings|beans|gateway|httptrace|threaddump|logfile|jolokia)(?:/.*)?|_profiler(?:/|/latest|/open|/empty/.*)?|app_dev\.php/?|debug/default/view|elmah\.axd|trace\.axd|@vite/env|_all_dbs)$'
    unless: {user_agent: '^ReactorNetty/'} # Spring Boot Admin
    score: 15
    weak: true
    distinct: true
    lasting: true
    examples:
      match: ["/phpinfo.php", "/api/actuator/env 404", "/_profiler/phpinfo"]
      miss: ["/actuator/health", "/blog/phpinfo-explained"]

  - id: absent-console
    group: probe
    description: Looked for the control panel of software that this site does not run
    pattern: &console '(?i)/(?:php-?my-?admin[^/]*|pma(?:20[0-9]{2}|[0-9])?|myadmin|mysqladmin|mysqlmanager|dbadmin|sqladmin|sqlmanager|websql|mysqldumper[^/]*|adminer[^/]*|phppgadmin|sqlitemanager|actuator|jolokia|jmx-console|web-console|(?:host-)?manager/(?:html|text|status)|solr/admin|geoserver/web|nacos|axis2|cfide|webfig|goform|kcfinder|elfinder|fckeditor|tinybrowser|responsive_?filemanager|filemanager|uploadify|jquery-file-upload|phpunit|debug/pprof|server-(?:status|info))(?:/|$)|^/(?:\+csco[et]\+|dana-na|global-protect|ssl-vpn|sslvpn|remote/log(?:in|incheck)|vpn/index\.html|owa/auth|ecp|rdweb|mgmt/tm|containers/json|v2/_catalog|_cat/indices|latest/meta-data|console/login|api/jsonws|druid/index\.html|telerik\.web\.ui[^/]*|info\.php)(?:/|$)|^/(?:geoserver|zabbix|cacti|nagios|xampp|hudson|jenkins/script|solr)/?$'
    unless: &console-part {normalized_path: '(?i)\.(?:css|js|png|gif|jpg|svg|ico|woff2?|map)$|/actuator/(?:health|info|prometheus)'}
    status_codes: [404, 301, 308, 400, 403, 406, 410, 418, 444]
    score: 12
    weak: true
    distinct: true
    lasting: true
    examples:
      match: ["/phpMyAdmin-5.2/index.php 404", "/manager/html 404", "/+CSCOE+/logon.html 404"]
      miss: ["/phpmyadmin/index.php 200", "/phpmyadmin/themes/logo.png 404", "/actuator/health 404", "/plants/cacti/ 404", "/geoserver/wms 400"]

  # A console that is there answers like this too.
  - id: closed-console
    group: probe
    description: Tried one control panel after another, and was let into none
    pattern: *console
    unless: *console-part
    status_codes: [302, 303, 307, 401]
    score: 6
    weak: true
    distinct: true
    examples:
      match: ["/phpmyadmin/ 302", "/manager/html 401"]
      miss: ["/phpmyadmin/ 200"]

  - id: leftover-script
    group: probe
    description: Looked for a test, set-up or upload script that may have been left on the site
    pattern: &leftover '(?i)/(?:kcfinder|elfinder|fckeditor|mysqldumper[^/]*)/.*\.php$|/(?:[a-z0-9]|[0-9]{2,3}|xx+|test[0-9]*|te?mp|php|pi|infos?|up|upl|uploader|cmd|sql|db|database|config(?:\.inc)?|configuration|setup|install(?:er)?|xmlrpc)\.php[0-9]?$'
    unless: {referer: '^https?://[^/]+/.'}
    status_codes: *absent
    score: 9
    weak: true
    distinct: true
    lasting: true
    examples:
      match: ["/test.php 404", "/admin/scripts/setup.php 404", "/1.php 403"]
      miss: ["/contact.php 404", "/test.php 200", "/chapter/2.php 404 referer=https://site.example/book"]

  - id: missing-script
    group: probe
    description: Asked for one script after another that the site does not have
    pattern: '(?i)\.(?:php[0-9]?|phtml|phar|aspx?|ashx|jspx?|cgi|cfm)$|^/cgi-bin/.'
    unless: {user_agent: &phone-app '^(?:okhttp/|Dalvik/|Dart/)| CFNetwork/|Alamofire/'}
    status_codes: *absent
    score: 5
    weak: true
    distinct: true
    lasting: true
    examples:
      match: ["/qxzv.php 404", "/cgi-bin/status 404"]
      miss: ["/index.php 200", "/old-page.html 404", "/index.php/news/7 404", "/app/orders.php 403 agent=okhttp/4.12.0"]

  # Many sites answer every path with their front page.
  - id: answered-leftover
    group: probe
    description: Opened one test, set-up or upload script after another, and nothing else
    pattern: *leftover
    also: {referer: '^$', query_string: '^$', user: '^$'}
    unless: {user_agent: *phone-app}
    methods: [GET, HEAD]
    status_codes: [200, 301, 302, 307, 308]
    score: 4
    weak: true
    distinct: true
    lasting: true
    examples:
      match: ["/x.php 200", "/admin/kcfinder/upload.php 302"]
      miss: ["/r.php?id=7 200", "/setup.php 200 referer=https://site.example/"]

  - id: redirected-script
    group: probe
    description: Asked for one script after another and was sent away each time
    pattern: '(?i)\.(?:php[0-9]?|phtml)$'
    also: {referer: '^$', query_string: '^$'}
    unless: {user_agent: *phone-app, normalized_path: '/(?:wp-)?admin/[^/]+$'} # tabs that outlived a session
    methods: [GET, HEAD]
    status_codes: [301, 302, 303, 307, 308, 401]
    score: 3
    weak: true
    distinct: true
    examples:
      match: ["/qxzv.php 301"]
      miss: ["/viewtopic.php?t=7 301", "/logout.php 302 referer=https://site.example/"]
