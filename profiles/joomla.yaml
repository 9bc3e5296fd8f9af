profile: joomla
version: "1"
description: Joomla.
inherits: [generic]

rules:
  # Every form of the back end posts to this address too, but an administrator opens pages in between.
  - id: joomla-login
    group: auth
    description: Kept sending passwords to the Joomla login, and never went on to use the site
    match_target: raw_target
    pattern: '(?i)/administrator/(?:index\.php)?(?:$|\?option=com_login)|[?&]task=user\.login'
    methods: [POST]
    rate_limit: 24/day
    burst: 15
    score: 10
    weak: true
    lasting: true
    examples:
      match: ["POST /administrator/index.php 303", "POST /index.php?option=com_users&task=user.login 303"]
      miss: ["POST /administrator/index.php?option=com_content&layout=edit 303", "GET /administrator/"]

  - id: joomla-exploit
    group: probe
    description: Tried a well-known way of breaking into Joomla
    match_target: raw_target
    pattern: '(?i)/api/(?:index\.php/)?v1/(?:config/application|users)\?public=true|list(?:\[|%5b)(?:fullordering|select)(?:\]|%5d)=[^&]*(?:\(|%28)|/configuration\.php(?:-dist|\.txt)'
    score: 20
    lasting: true
    examples:
      match: ["/api/index.php/v1/config/application?public=true", "/index.php?list[fullordering]=updatexml(1,2,3)"]
      miss: ["/api/index.php/v1/content/articles", "/administrator/index.php?list[fullordering]=a.title+ASC"]

  - id: joomla-extension-list
    group: enum
    description: Read Joomla's manifests to learn its version and extensions
    pattern: '(?i)/(?:administrator/(?:manifests/.+|components/com_[^/]+/[^/]+)|language/en-GB/(?:en-GB|langmetadata))\.xml$|/components/com_[^/]+/$'
    score: 15
    weak: true
    distinct: true
    lasting: true
    examples:
      match: ["/administrator/manifests/files/joomla.xml", "/components/com_fabrik/ 404"]
      miss: ["/components/com_content/style.css", "/sitemap.xml"]
