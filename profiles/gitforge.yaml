profile: gitforge
version: "1"
description: Gitea, Forgejo, GitLab and cgit. The generic profile covers their logins.
inherits: [generic]

rules:
  - id: forge-file
    description: Someone opened a file in a repository, whatever it is called
    pattern: '^(?:/[^/]+){2,3}/(?:src|raw|media|blame|commits)/(?:branch|tag|commit)/|^/[^/]+/[^/]+/(?:(?:src|raw|blob|tree)/(?:main|master|HEAD)|_edit|_new)/|/-/(?:blob|raw|tree|blame|commits|edit|refs)/|/api/v[13]/repos/[^/]+/[^/]+/(?:contents|raw|media)/|/api/v4/projects/.+/repository/files/|\.git/(?:tree|plain|log|blame|diff)/'
    unless: {raw_target: '(?i)\.\.(?:[/;]|%2f)|%2e%2e'}
    action: exempt
    examples:
      match: ["/team/app/src/branch/main/.env", "/group/sub/app/-/raw/main/.ssh/config 404", "/app.git/tree/wp-config.php", "/team/app/blob/main/.env 302",
        "/git/api/v1/repos/team/app/contents/.npmrc 404"]
      miss: ["/app/src/.env", "/.git/config", "/old/app/api/src/main/resources/.env"]

  - id: forge-file-found
    description: Someone opened a file in a repository, at an address that other sites could have too
    pattern: '^/(?:[^/]+/){1,4}(?:blob|tree|raw|plain|blame|releases/download)/.'
    unless: {raw_target: '(?i)\.\.(?:[/;]|%2f)|%2e%2e'}
    status_codes: [200, 304]
    action: exempt
    examples:
      match: ["/team/app/blob/v2/.env 200", "/app/plain/.npmrc 200"]
      miss: ["/team/app/blob/v2/.env 404"]

  - id: forge-short-address
    group: probe
    description: A forge completed the address of a file on some branch or tag
    pattern: '^(?:/[^/]+){2,3}/(?:raw|blob|releases/download)/[^/.][^/]*/.'
    unless: {raw_target: '(?i)\.\.(?:[/;]|%2f)|%2e%2e'}
    status_codes: [303, 302]
    expected: true
    examples:
      match: ["/team/app/raw/develop/.env.example 303"]
      miss: ["/team/app/raw/develop/.env 404", "/app/web/raw/.git/config 302", "/vendor/phpunit/phpunit/src/Util/PHP/eval-stdin.php 302"]

  - id: forge-git-login
    group: auth
    description: Kept sending wrong passwords for a git repository
    pattern: '/(?:info/refs|git-(?:upload|receive)-pack)$'
    also: {user: '.'}
    status_codes: [401]
    rate_limit: 60/hour
    burst: 100
    score: 5
    examples:
      match: ["/team/app.git/info/refs?service=git-upload-pack 401 user=ada"]
      miss: ["/team/app.git/info/refs?service=git-upload-pack 401"]

  - id: forge-archive-flood
    group: heavy
    description: Had the server build archives and comparisons far faster than people or builds need them
    pattern: '/(?:archive/.+\.(?:zip|tar\.gz|tar\.bz2|bundle)$|compare/.+\.\.)'
    rate_limit: 60/minute
    burst: 300
    score: 1
    weak: true
    examples:
      match: ["/team/app/archive/4f2a9c1.tar.gz", "/team/app/compare/v1...v2"]
      miss: ["/archive/2024/", "/compare/phones"]
