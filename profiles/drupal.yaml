profile: drupal
version: "1"
description: Drupal. The generic profile covers /user/login.
inherits: [generic]

rules:
  - id: drupal-login
    group: auth
    description: Kept sending passwords to the Drupal login, and never went on to use the site
    match_target: raw_target
    pattern: '^/(?:user/?|(?:index\.php)?\?q=user(?:/login)?|node\?destination=node)$'
    methods: [POST]
    status_codes: [200]
    rate_limit: 24/day
    burst: 15
    score: 10
    weak: true
    lasting: true
    examples:
      match: ["POST /user 200", "POST /?q=user/login 200"]
      miss: ["POST /user 302", "POST /user/7/edit 200"]

  - id: drupal-exploit
    group: probe
    description: Tried a well-known way of making Drupal run the sender's code
    match_target: query_string
    pattern: '(?i)\[(?:#|%23)(?:post_render|pre_render|lazy_builder|access_callback|markup)\]|element_parents=[^&]*/#value|q=file/ajax/[^&]*/#'
    score: 35
    lasting: true
    examples:
      match: ["POST /user/register?element_parents=account/mail/%23value&ajax_form=1", "POST /?q=user/password&name[%23post_render][]=passthru"]
      miss: ["POST /node/add/page?element_parents=field_image/widget/0&ajax_form=1"]

  - id: drupal-planted-script
    group: probe
    description: Looked for a script among Drupal's uploads, or for its database password
    pattern: '(?i)/sites/[^/]+/(?:files/.*\.ph(?:p[0-9]?|tml)|settings(?:\.local)?\.php)$'
    score: 15
    distinct: true
    lasting: true
    examples:
      match: ["/sites/default/files/up.php", "/sites/default/settings.php"]
      miss: ["/sites/default/files/report.pdf"]

  # Without clean URLs every page is ?q=PATH, which is no search.
  - id: drupal-plain-url
    description: Opened a Drupal page by its plain address
    match_target: raw_target
    pattern: '^/(?:index\.php)?\?q=(?:node|taxonomy|admin|system|sites)/'
    status_codes: [200, 304]
    expected: true
    examples:
      match: ["/?q=node/7"]
      miss: ["/?q=shoes"]
