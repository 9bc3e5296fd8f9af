profile: nextcloud
version: "1"
description: Nextcloud and ownCloud. The generic profile covers /login.
inherits: [generic]

rules:
  - id: nextcloud-files
    description: A user worked with their own files, whatever those are called
    pattern: '/(?:remote\.php/(?:dav|webdav|caldav|carddav)|public\.php/(?:dav|webdav))/'
    unless: &climbing {raw_target: '(?i)\.\.[/;]|%2e%2e'}
    status_codes: [207, 200, 201, 204, 206, 304, 400, 403, 404, 405, 408, 409, 412, 413, 415, 416, 423, 499, 500, 502, 503, 504, 507]
    action: exempt
    examples:
      match: ["PROPFIND /remote.php/dav/files/ada/app/.env 404", "GET /cloud/remote.php/webdav/backup.sql 200"]
      miss: ["GET /remote.php/dav/files/ada/ 401", "GET /remote.php/dav/../../.env 404"]

  - id: nextcloud-file-name
    group: probe
    description: A user's own file was named in a request that failed, or for its thumbnail
    pattern: '/(?:remote\.php/(?:dav|webdav)|public\.php/(?:dav|webdav)|apps/files/api/v1/(?:thumbnail|files))/.'
    unless: *climbing
    expected: true
    examples:
      match: ["PUT /remote.php/dav/files/ada/app/.env 401 user=ada", "/index.php/apps/files/api/v1/thumbnail/256/256/app/.env 404"]
      miss: ["/remote.php/.env 404", "/remote.php/dav/../../.env 404"]

  - id: nextcloud-preview
    description: The file list asked for a preview or an avatar that does not exist
    pattern: '/(?:core/preview|avatar/|apps/files/api/v1/thumbnail/|apps/files_sharing/publicpreview/|apps/photos/api/v1/preview/|ocs/v[12]\.php/)'
    status_codes: [404, 403]
    expected: true
    examples:
      match: ["/index.php/core/preview?fileId=7 404", "/avatar/ada/64 404"]
      miss: ["/index.php/s/abcdef 404"]

  # A client whose password was changed goes on trying, a few times a minute.
  - id: nextcloud-dav-login
    group: auth
    description: Kept sending wrong passwords to the file-sync service
    pattern: '/(?:remote\.php/|public\.php/|ocs/v[12]\.php/)'
    also: {user: '.'}
    status_codes: [401, 429]
    rate_limit: 20/minute
    burst: 60
    score: 5
    weak: true
    examples:
      match: ["PROPFIND /remote.php/dav/files/ada/ 401 user=ada"]
      miss: ["PROPFIND /remote.php/dav/files/ada/ 401"]

  - id: nextcloud-data
    group: probe
    description: Asked for Nextcloud's log or database, or tried a well-known way of breaking in
    pattern: '(?i)/data/(?:nextcloud|owncloud)\.(?:log|db)$|/graphapi/vendor/.*/getphpinfo\.php'
    score: 18
    distinct: true
    lasting: true
    examples:
      match: ["/data/nextcloud.log", "/apps/graphapi/vendor/microsoft/microsoft-graph/tests/GetPhpInfo.php/.css"]
      miss: ["/data/.ocdata", "/status.php"]
