profile: magento
version: "1"
description: Magento and Adobe Commerce.
inherits: [generic]

rules:
  - id: magento-token
    group: auth
    description: Kept sending wrong passwords to the Magento API
    pattern: '(?i)/rest/(?:[^/]+/)?V1/integration/(?:admin|customer)/token$'
    methods: [POST]
    status_codes: [401, 400]
    rate_limit: 12/day
    burst: 10
    score: 10
    lasting: true
    examples:
      match: ["POST /rest/V1/integration/admin/token 401"]
      miss: ["POST /rest/V1/integration/admin/token 200"]

  - id: magento-admin-login
    group: auth
    description: Kept sending passwords to the Magento back end, and never went on to use it
    pattern: '(?i)^/(?:index\.php/)?(?:admin|downloader)/?$'
    methods: [POST]
    rate_limit: 24/day
    burst: 20
    score: 10
    weak: true
    lasting: true
    examples:
      match: ["POST /index.php/admin/ 200", "POST /downloader/ 200"]
      miss: ["POST /admin/catalog/product/save 302"]

  - id: magento-secret
    group: probe
    description: Asked for Magento's database password or logs, or tried a well-known way of breaking in
    pattern: '(?i)/app/etc/(?:local\.xml|env\.php)|^/var/(?:log/[a-z_]+\.log|resource_config\.json)$|/magmi/(?:web|conf)/|/cms_wysiwyg/directive/index/?$'
    score: 20
    lasting: true
    examples:
      match: ["/app/etc/local.xml", "/var/log/system.log", "/magmi/web/magmi.php"]
      miss: ["/admin/cms_wysiwyg/directive/___directive/e3t/key/1/", "/static/frontend/app.js"]

  - id: magento-basket
    group: commerce
    description: Changed the basket or tried to pay very often
    pattern: '^/(?:checkout/(?:cart|sidebar|onepage)/|customer/section/load/?$|rest/(?:[^/]+/)?V1/(?:guest-carts|carts/mine)/)'
    unless: {normalized_path: '\.', query_string: '[\s''"<(;]|\.\.'}
    rate_limit: 120/minute
    score: 2
    examples:
      match: ["POST /checkout/cart/add/product/7/", "/customer/section/load/?sections=cart"]
      miss: ["/checkout/cart/.env", "/checkout/cart/?id=1+union+select+1"]
