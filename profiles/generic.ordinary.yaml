# Ordinary software that resembles an attack.
profile: generic

rules:
  - id: webdav-write
    description: A sync client stored or listed a file
    methods: [PROPFIND, PROPPATCH, MKCOL, PUT, MOVE, COPY, DELETE, LOCK, UNLOCK, REPORT]
    status_codes: [207, 201, 204]
    action: exempt
    examples:
      match: ["PUT /files/app/.env 201", "PROPFIND /dav/app/.git/config 207"]
      miss: ["PUT /shell.php 405", "GET /.env 204"]

  - id: webdav-lookup
    description: A sync client looked for a file before storing it
    pattern: '^/[^/]+/.'
    methods: [PROPFIND, MKCOL, LOCK, UNLOCK]
    status_codes: [404, 200, 301, 405, 409]
    action: exempt
    examples:
      match: ["PROPFIND /share/app/.env 404"]
      miss: ["GET /share/app/.env 404", "PROPFIND /.env 404"]

  - id: webdav-challenge
    description: A sync client was asked for its password before it had sent one
    pattern: '^/[^/]+/.'
    also: {user: '^$'}
    methods: [PROPFIND, PROPPATCH, MKCOL, PUT, MOVE, COPY, DELETE, LOCK, UNLOCK, REPORT]
    status_codes: [401]
    action: exempt
    examples:
      match: ["PROPFIND /share/app/.env 401"]
      miss: ["PROPFIND /share/app/ 401 user=ada"]

  - id: webdav-failure
    group: probe
    description: A signed-in sync client failed to store or list a file
    pattern: '^/[^/.]+/.'
    also: {user: '.'}
    methods: [PUT, PROPFIND, PROPPATCH, MKCOL, MOVE, COPY, DELETE, LOCK, UNLOCK, REPORT]
    status_codes: [401, 400, 403, 408, 409, 412, 413, 423, 429, 499, 500, 502, 503, 504, 507]
    expected: true
    examples:
      match: ["PUT /share/app/.env 502 user=ada", "PROPFIND /share/app/.git/config 401 user=ada"]
      miss: ["PUT /share/app/.env 502", "PUT /shell.php 403 user=ada", "PUT /uploads/shell.php 405 user=ada"]

  - id: webdav-read
    group: probe
    description: A sync client failed to fetch a file, or was asked for its password first
    pattern: '(?i)^/(?:[^/]+/)?(?:dav|webdav|seafdav)/.'
    methods: [GET, HEAD]
    status_codes: [401, 423, 429, 499, 502, 503, 504]
    expected: true
    examples:
      match: ["/webdav/app/.env 401", "/dav/app/.git/config 502 user=ada"]
      miss: ["/webdav/.env 404", "/app/.env 401"]

  - id: storage-write
    description: A storage client stored a file, or checked whether it is there
    pattern: '^/[^/.]+/.'
    also:
      user_agent: &storage-client '^(?:aws-cli/|aws-sdk-|Boto3?/|MinIO|rclone/|restic/|s3fs/|Cyberduck/|WinSCP/|gvfs/|davfs2/|Microsoft-WebDAV|WebDAVFS/|Duplicati)'
    methods: [HEAD, PUT, DELETE]
    action: exempt
    examples:
      match: ["HEAD /bucket/app/.env 404 agent=aws-cli/2.17.0"]
      miss: ["HEAD /.git/config agent=aws-cli/2.17.0", "HEAD /app/.env agent=curl/8.5.0"]

  - id: storage-lookup
    description: A storage client or a desktop looked for a file that is not there
    match_target: user_agent
    pattern: *storage-client
    status_codes: [404, 401, 403]
    expected: true
    examples:
      match: ["WebDAVFS/3.0.0 (03008000) Darwin/24.5.0"]
      miss: ["Mozilla/5.0 rclone/v1.68.0"]

  - id: single-sign-on
    group: auth
    description: A sign-on service accepted a password, and sent the user back to the application
    pattern: '(?i)/(?:cas|saml2?|sso|idp|login-actions)/(?:[^/]+/)*(?:login|signin|authenticate)/?$'
    methods: [POST]
    status_codes: [302, 303]
    expected: true
    examples:
      match: ["POST /cas/login?service=https://app.example/ 302", "POST /realms/staff/login-actions/authenticate 302"]
      miss: ["POST /cas/login 401", "POST /login 302"]

  - id: signed-in-file
    description: A signed-in user opened a file in their own storage
    pattern: '(?i)^/(?:[^/]+/)?(?:dav|webdav|seafdav|files|shares?|svn|repos?|repository|artifactory)/.'
    also: {user: '.'}
    status_codes: [200, 206, 304]
    action: exempt
    examples:
      match: ["/webdav/app/.env 200 user=ada"]
      miss: ["/webdav/app/.env 200", "/.env 200 user=ada"]

  - id: article-title
    description: A wiki page or tag is named after a file
    pattern: '(?i)^/(?:[a-z]{2}/)?(?:wiki|title|tags?|topics?|questions/tagged)/[^/]*\.[a-z][^/]*/?$'
    status_codes: [200, 304]
    action: exempt
    examples:
      match: ["/wiki/.htpasswd 200", "/tag/wp-config.php/ 200"]
      miss: ["/wiki/.env 404", "/wiki/.git/config 200"]

  - id: git-over-plain-http
    description: git cloned a repository that is published as plain files
    pattern: '^/.+/\.git/'
    also: {user_agent: '^git/'}
    action: exempt
    examples:
      match: ["/code/tool/.git/info/refs agent=git/2.47.0"]
      miss: ["/.git/config agent=git/2.47.0", "/code/tool/.git/config agent=curl/8.5.0"]

  - id: discovery-file
    description: Software looked for an optional file at its standard place
    pattern: '(?i)^/(?:\.well-known/|autodiscover/|mail/config-v1|microsoft-server-activesync|ews/exchange\.asmx|mapi/|(?:app-)?ads\.txt$|sellers\.json$|(?:robots|humans|security|llms|llms-full)\.txt$|browserconfig\.xml$|apple-app-site-association$|[a-z_-]*sitemap[^/]*$)'
    unless: {normalized_path: '(?i)\.ph(?:p|tml)'}
    status_codes: [404, 401, 403, 405]
    expected: true
    examples:
      match: ["/.well-known/acme-challenge/Xk3 404", "POST /Autodiscover/Autodiscover.xml 401", "/app-ads.txt 404"]
      miss: ["/.well-known/about.php 404", "/admin/ 404"]

  - id: federation-lookup
    description: Another server or a chat app asked about an account, a room or a file that is gone
    pattern: '^/(?:_matrix/|(?:users/[^/]+/)?inbox$|users/[^/]+/statuses/|xrpc/)'
    unless: {normalized_path: '(?i)\.ph(?:p|tml)'}
    status_codes: [404, 401, 403]
    expected: true
    examples:
      match: ["/_matrix/client/v3/profile/@ada:site.example 404", "POST /users/ada/inbox 401"]
      miss: ["/users/admin 404"]

  - id: route-prefetch
    description: A page fetched a link's data ahead of the click, or Go asked which part of a path is a module
    match_target: raw_target
    pattern: '[?&](?:_rsc=|go-get=1)|/_next/data/|/page-data\.json|/_payload\.json|/__data\.json'
    unless: {normalized_path: '(?i)\.ph(?:p|tml)'}
    status_codes: [404, 403]
    expected: true
    examples:
      match: ["/pricing?_rsc=1a2b 404", "/page-data/about/page-data.json 404"]
      miss: ["/shell.php?_rsc=1 404"]

  - id: package-lookup
    description: A package manager asked each of its sources for a package
    pattern: '\.(?:pom|jar|aar|module|sha1|sha256|sha512|md5|asc|narinfo|whl|nupkg|gem|deb|rpm|apk|conda|crate|sig|pkg\.tar\.zst)$|/src/contrib/|/pypi/[^/]+/|\.pdb/|/-/[^/]+\.tgz$|/maven-metadata\.xml$|/@v/|/@latest$|^/v2/.+/(?:blobs|manifests|referrers)/|/simple/[^/]+/$|/dists/|/repodata/|/buildid/|/p2/.+\.json$'
    unless: {normalized_path: '(?i)\.ph(?:p|tml)'}
    status_codes: [404, 401, 403]
    expected: true
    examples:
      match: ["/maven/org/acme/lib/1.0/lib-1.0.pom 404", "HEAD /v2/app/blobs/sha256:9f86 404", "/simple/requests/ 404"]
      miss: ["/backup.zip 404", "/v2/_catalog 404"]

  - id: unguessable-name
    description: Asked for something by a digest or a UUID, which nobody finds by guessing
    pattern: '(?i)[0-9a-f]{32}|[0-9a-f]{8}-[0-9a-f]{4}-[0-9a-f]{4}-[0-9a-f]{4}-[0-9a-f]{12}'
    unless: {normalized_path: '(?i)\.ph(?:p|tml)$'}
    methods: [GET, HEAD]
    status_codes: [404, 401, 403]
    expected: true
    examples:
      match: ["/Items/cd613e30-d8f1-6adf-91b7-584a2265b1f5/Images/Primary 404", "/index.php/thumb/9e107d9d372bb6826bd81d3542a419d6 404"]
      miss: ["/9e107d9d372bb6826bd81d3542a419d6.php 404", "/users/7 404"]

  - id: package-manager
    description: A package manager, a version-control client or a desk phone is challenged, or finds nothing
    match_target: user_agent
    pattern: '^(?:git/|git-lfs/|JGit/|SVN/|mercurial/|npm/|pnpm/|yarn/|Bun/|pip/|uv/|poetry/|conda/|Composer/|cargo[ /]|bundler/|NuGet|Apache-Maven/|Gradle/|docker/|containerd/|Helm/|Debian APT|libdnf|pacman/|Homebrew/|Yealink |Grandstream |Fanvil |FileTransport Poly)'
    status_codes: [404, 401, 403]
    expected: true
    examples:
      match: ["git/2.47.0", "npm/10.8.2 node/v22.9.0 linux x64"]
      miss: ["python-requests/2.32.3"]
