profile: wordpress
version: "1"
description: WordPress, with WooCommerce.
inherits: [generic]

rules:
  # WordPress redirects after a right password and shows the form again after a wrong one.
  - id: wordpress-login
    group: auth
    description: Kept sending wrong passwords to the WordPress login
    pattern: '(?i)/wp-login\.php$'
    unless: {query_string: '^\?action=(?:lostpassword|resetpass|register|postpass|confirm_admin_email)$'}
    methods: [POST]
    status_codes: [200, 301, 401, 403, 404, 429, 503]
    rate_limit: 12/day
    burst: 10
    score: 10
    lasting: true
    examples:
      match: ["POST /wp-login.php 200", "POST //blog/wp-login.php 403"]
      miss: ["POST /wp-login.php 302", "GET /wp-login.php 200", "POST /wp-login.php?action=lostpassword 200"]

  - id: wordpress-login-without-form
    group: auth
    description: Sent wrong passwords to the WordPress login without opening its page
    pattern: '(?i)/wp-login\.php$'
    also: {referer: '^$', user_agent: '.', query_string: '^$'}
    methods: [POST]
    status_codes: [200, 301, 401, 403, 404, 429, 503]
    rate_limit: 12/day
    burst: 6
    score: 10
    weak: true
    lasting: true
    examples:
      match: ["POST /wp-login.php 200 agent=Mozilla/5.0"]
      miss: ["POST /wp-login.php 200 referer=https://site.example/wp-login.php agent=Mozilla/5.0"]

  - id: wordpress-xmlrpc
    group: rpc
    description: Kept calling XML-RPC, which is used to guess passwords in bulk
    pattern: '(?i)/xmlrpc\.php$'
    unless:
      query_string: '[?&]for=jetpack'
      user_agent: &blogging-tool '(?i)jetpack|wp-(?:android|iphone|desktop)|wc-(?:android|ios)|^wordpress.*cfnetwork|marsedit|live writer|ifttt|zapier|incutio|ulysses|lightroom'
    methods: [POST]
    rate_limit: 24/day
    burst: 8
    score: 10
    lasting: true
    examples:
      match: ["POST /xmlrpc.php 200", "POST //xmlrpc.php 405"]
      miss: ["GET /xmlrpc.php?rsd", "POST /xmlrpc.php?for=jetpack&token=a", "POST /xmlrpc.php agent=wp-iphone/25.1"]

  - id: wordpress-xmlrpc-in-disguise
    group: rpc
    description: Called XML-RPC while posing as a browser, which has no use for it
    pattern: '(?i)/xmlrpc\.php$'
    also: {user_agent: '^Mozilla/5\.0 \((?:Windows|Macintosh|X11)', referer: '^$'}
    unless: {user_agent: *blogging-tool}
    methods: [POST]
    rate_limit: 12/day
    burst: 4
    score: 10
    lasting: true
    examples:
      match: ["POST /xmlrpc.php agent=Mozilla/5.0 (Windows NT 10.0; Win64; x64)"]
      miss: ["POST /xmlrpc.php agent=Mozilla/5.0 (Macintosh) wp-desktop/8.0", "POST /xmlrpc.php agent=Python-xmlrpc/3.12"]

  - id: wordpress-extra-slash
    group: evasion
    description: Put an extra slash before a WordPress address, to slip past rules that block it
    match_target: raw_target
    pattern: '(?i)//(?:xmlrpc\.php|\?author=|wp-json/wp/v2/users)'
    unless:
      query_string: '[?&]for=jetpack'
      referer: '^https?://[^/]+/.'
      user_agent: '(?i)jetpack|wp-(?:android|iphone|desktop)|wordpress/|bot|crawl|spider'
    score: 8
    examples:
      match: ["POST //xmlrpc.php", "//?author=1 301"]
      miss: ["POST /xmlrpc.php", "POST //xmlrpc.php?for=jetpack"]

  # Anyone can claim to be Jetpack or the app, so they have a limit too.
  - id: wordpress-xmlrpc-flood
    group: rpc
    description: Called XML-RPC far more often than Jetpack or a blogging app does
    pattern: '(?i)/xmlrpc\.php$'
    methods: [POST]
    rate_limit: 40/minute
    burst: 150
    score: 5
    weak: true
    examples:
      match: ["POST /xmlrpc.php?for=jetpack"]
      miss: ["GET /xmlrpc.php"]

  - id: wordpress-config
    group: probe
    description: Asked for the file that holds WordPress's database password
    pattern: '(?i)/[._#]?wp-config(?:[._-][a-z0-9]+)?\.[^/]*$'
    unless: {normalized_path: '(?i)\.(?:html?|md|png|jpe?g|gif|webp|svg)$'}
    score: 18
    linkable: true
    lasting: true
    examples:
      match: ["/wp-config.php", "/wp-config.php.bak", "/.wp-config.php.swp", "/wp-config.txt"]
      miss: ["/blog/protect-wp-config-php", "/uploads/wp-config.png", "/wp-config-explained/"]

  - id: wordpress-config-variant
    group: probe
    description: Guessed at the name of a copy of WordPress's settings
    pattern: '(?i)/wp[_-]?config[^/]*$|/wp-content/(?:debug\.log|(?:ai1wm-backups|updraft|backup-db|backups?(?:-dup-[a-z]+)?)/)'
    status_codes: [404, 301, 302, 403, 406, 410, 444]
    score: 12
    weak: true
    distinct: true
    lasting: true
    examples:
      match: ["/wp-config_old 404", "/wp-content/debug.log 403"]
      miss: ["/wp-config-explained 200"]

  - id: wordpress-planted-script
    group: probe
    description: Looked for a script in a WordPress folder that holds none, where intruders plant them
    pattern: '(?i)/(?:wp-content/(?:uploads|upgrade[^/]*|languages)|wp-includes/(?:images|css|fonts|id3|ixr|text|pomo|certificates|widgets|customize|rest-api|simplepie|requests)|wp-admin/(?:css|images|js|maint|includes))/(?:.*/)?[^/]*\.ph(?:p[0-9]?|tml)$'
    score: 15
    weak: true
    distinct: true
    lasting: true
    examples:
      match: ["/wp-content/uploads/2024/01/x.php", "/wp-admin/css/colors/index.php 301"]
      miss: ["/wp-includes/js/tinymce/wp-tinymce.php", "/wp-content/uploads/2024/01/x.jpg", "/wp-admin/edit.php"]

  - id: wordpress-missing-script
    group: probe
    description: Looked for a WordPress script, plugin or theme that the site does not have
    pattern: '(?i)/wp-(?:content|includes|admin)/.*\.ph(?:p[0-9]?|tml)$|/wp-[^/]*\.php$|/xmlrpc\.php$'
    unless: {referer: '/wp-admin/'}
    status_codes: [404, 410, 444]
    score: 12
    weak: true
    distinct: true
    lasting: true
    examples:
      match: ["/wp-content/plugins/gallery/upload.php 404", "/blog/wp-login.php 404"]
      miss: ["/wp-admin/admin-ajax.php 403", "/wp-login.php 200"]

  - id: wordpress-false-script
    group: probe
    description: Looked for a script that is named to pass for a part of WordPress, as back doors are
    pattern: '(?i)^/(?:[^/]+/)?wp-[^/]*\.php$'
    unless:
      normalized_path: '(?i)/wp-(?:activate|app|atom|comments-post|commentsrss2|cron|feed|links-opml|load|login|mail|pass|rdf|register|rss2?|signup|trackback)\.php$'
      referer: '^https?://[^/]+/.'
    score: 9
    weak: true
    distinct: true
    lasting: true
    examples:
      match: ["/wp-l0gin.php", "/blog/wp-cache.php 302"]
      miss: ["/wp-cron.php?doing_wp_cron=1", "/blog/wp-login.php"]

  - id: wordpress-closed-script
    group: probe
    description: Called the scripts of one plugin or theme after another, and was sent away
    pattern: '(?i)/wp-content/(?:plugins|themes)/.*\.php$'
    unless: {referer: '^https?://[^/]+/.'}
    status_codes: [301, 302, 307, 308, 401, 403, 406]
    score: 9
    weak: true
    distinct: true
    lasting: true
    examples:
      match: ["/wp-content/plugins/gallery/upload.php 301"]
      miss: ["/wp-content/plugins/gallery/upload.php 200", "/wp-content/themes/a/css.php 301 referer=https://site.example/news"]

  - id: wordpress-hunt
    group: probe
    description: Searched folder after folder for a WordPress site, or one that is not yet set up
    pattern: '(?i)/(?:wlwmanifest\.xml|wp-includes/id3/license\.txt|wp-admin/(?:install|setup-config)\.php)$'
    unless: {referer: '/wp-admin/'}
    score: 18
    weak: true
    distinct: true
    lasting: true
    examples:
      match: ["/blog/wp-includes/wlwmanifest.xml 404", "/old/wp-admin/install.php"]
      miss: ["POST /wp-admin/install.php?step=2 referer=https://site.example/wp-admin/install.php"]

  - id: wordpress-folder-listing
    group: probe
    description: Tried to list the files in WordPress's own folders
    pattern: '(?i)/wp-(?:includes|admin/(?:css|js|images|includes|maint))/(?:[^.]*/)?$'
    score: 6
    weak: true
    distinct: true
    lasting: true
    examples:
      match: ["/wp-includes/ 403", "/wp-admin/css/colors/ 403"]
      miss: ["/wp-admin/", "/wp-includes/js/jquery/jquery.js"]

  - id: wordpress-plugin-list
    group: enum
    description: Went through a list of plugins and themes to learn which are installed
    pattern: '(?i)/wp-content/(?:plugins|themes)/[^/]+/(?:(?:readme|changelog|license)\.(?:txt|md))?$'
    score: 12
    weak: true
    distinct: true
    lasting: true
    examples:
      match: ["/wp-content/plugins/akismet/readme.txt", "/wp-content/themes/twentyten/ 404"]
      miss: ["/wp-content/themes/twentyten/style.css", "/wp-content/plugins/akismet/_inc/a.js"]

  - id: wordpress-theme-list
    group: enum
    description: Went through a list of themes to learn which is installed
    pattern: '(?i)/wp-content/themes/[^/]+/style\.css$'
    also: {referer: '^$'}
    status_codes: [404]
    score: 8
    weak: true
    distinct: true
    examples:
      match: ["/wp-content/themes/twentyten/style.css 404"]
      miss: ["/wp-content/themes/twentyten/style.css 404 referer=https://site.example/"]

  - id: wordpress-author-list
    group: enum
    description: Counted through the authors to learn their login names
    match_target: query_string
    pattern: '^\?author=[0-9]+$'
    unless:
      normalized_path: '/wp-(?:admin|json)/'
      referer: '^https?://[^/]+/.'
      user_agent: '(?i)bot|crawl|spider|check'
    rate_limit: 10/hour
    burst: 3
    score: 18
    distinct: true
    examples:
      match: ["/?author=1 301"]
      miss: ["/wp-admin/edit.php?author=1", "/?author=2 referer=https://site.example/?p=7", "/books?author=austen"]

  - id: wordpress-user-list
    group: enum
    description: Asked the WordPress API for the site's login names
    match_target: raw_target
    pattern: '(?i)(?:/wp-json|rest_route=)/wp/v2/users(?:/[0-9]+)?/?(?:$|[?&])'
    also: {referer: '^$', user: '^$'}
    unless: {user_agent: '(?i)bot|crawl|spider|jetpack|wp-(?:android|iphone)'}
    score: 12
    weak: true
    distinct: true
    examples:
      match: ["/wp-json/wp/v2/users", "/?rest_route=/wp/v2/users/3"]
      miss: ["/wp-json/wp/v2/users/me?context=edit", "/wp-json/wp/v2/users referer=https://site.example/wp-admin/post.php"]

  - id: wordpress-comment-flood
    group: heavy
    description: Posted comment after comment without reading the site
    pattern: '/wp-comments-post\.php$'
    methods: [POST]
    rate_limit: 20/hour
    burst: 15
    score: 10
    weak: true
    examples:
      match: ["POST /wp-comments-post.php 302"]
      miss: ["GET /2024/01/hello/"]

  - id: woocommerce-login
    group: auth
    description: Kept sending passwords to the shop's login, and never went on to use the shop
    pattern: '/my-account/?$'
    methods: [POST]
    status_codes: [200]
    rate_limit: 24/day
    burst: 15
    score: 10
    weak: true
    lasting: true
    examples:
      match: ["POST /my-account/ 200"]
      miss: ["POST /my-account/ 302", "POST /my-account/edit-address/ 200"]

  - id: woocommerce-basket
    group: commerce
    description: Changed the basket or tried to pay very often
    match_target: raw_target
    pattern: '^(?:/[a-z]{2})?/(?:\?wc-ajax=[a-z_]+|wp-json/wc/store/(?:v1/)?(?:cart|checkout|batch)[a-z/-]*(?:\?_locale=[a-z]+)?|(?:cart|checkout)/)$'
    rate_limit: 120/minute
    score: 2
    examples:
      match: ["POST /?wc-ajax=update_order_review", "POST /wp-json/wc/store/v1/cart/add-item", "/checkout/"]
      miss: ["/.env?wc-ajax=checkout", "/checkout/.env", "/cart/?id=1+union+select+1"]
