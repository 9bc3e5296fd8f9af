profile: prestashop
version: "1"
description: PrestaShop.
inherits: [generic]

rules:
  - id: prestashop-login
    group: auth
    description: Kept sending passwords to the PrestaShop login, and never went on to use the shop
    match_target: raw_target
    pattern: '(?i)[?&]controller=(?:adminlogin|authentication)\b|/(?:connexion|anmeldung|iniciar-sesion)(?:$|\?)'
    methods: [POST]
    rate_limit: 24/day
    burst: 15
    score: 10
    weak: true
    lasting: true
    examples:
      match: ["POST /admin42/index.php?controller=AdminLogin", "POST /fr/connexion?back=my-account"]
      miss: ["POST /admin42/index.php?controller=AdminProducts"]

  - id: prestashop-secret
    group: probe
    description: Asked for the file that holds PrestaShop's database password
    pattern: '(?i)/(?:config/settings\.inc\.php|app/config/parameters\.(?:php|yml))'
    score: 18
    lasting: true
    examples:
      match: ["/config/settings.inc.php", "/app/config/parameters.yml"]
      miss: ["/themes/classic/config.js"]

  - id: prestashop-module-hunt
    group: probe
    description: Looked for a shop module that lets anyone upload files
    pattern: '(?i)/modules/[^/]+/(?:.*(?:upload|ajax)[^/]*\.php|config\.xml)$'
    status_codes: [404, 403]
    score: 12
    weak: true
    distinct: true
    lasting: true
    examples:
      match: ["POST /modules/slideshow/uploadimage.php 404", "/modules/blog/config.xml 403"]
      miss: ["POST /modules/slideshow/uploadimage.php 200", "/modules/blog/logo.png 404"]

  - id: prestashop-basket
    group: commerce
    description: Changed the basket or tried to pay very often
    match_target: raw_target
    pattern: '^/(?:index\.php\?controller=(?:cart|order)|(?:[a-z]{2}/)?module/ps_shoppingcart/ajax)(?:[?&][\w=&-]*)?$'
    rate_limit: 120/minute
    score: 2
    examples:
      match: ["POST /index.php?controller=cart&ajax=1", "POST /en/module/ps_shoppingcart/ajax"]
      miss: ["/index.php?controller=cart&id=1%27+or+1=1"]
