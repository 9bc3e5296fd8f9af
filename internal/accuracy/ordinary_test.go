package accuracy

import (
	"strings"
	"testing"

	"github.com/botguard-project/botguard/internal/core"
)

const touchyFiles = ".env .git/config .aws/credentials wp-config.php id_rsa backup.sql config.php.bak .htpasswd shell.php phpinfo.php"

var programs = map[string]func(*scene){
	"app polls with an expired token": func(s *scene) {
		s.agent = "okhttp/4.12.0"
		s.repeat(300, 2*second, "/api/v1/me 401", "/api/v1/notifications 401")
		s.repeat(60, 10*second, "/api/v1/feed 401", "POST /api/v1/auth/refresh 401", "POST /oauth/token 400")
	},
	"API client is fast and asks for records that are gone": func(s *scene) {
		s.agent = "python-requests/2.32.3"
		s.repeat(400, 60*ms, "/api/v2/orders/{n} 200", "/api/v2/orders/{n}/refund 404")
		s.repeat(70, 200*ms, "/api/v2/users/{word} 404")
	},
	"API client signs in for every call": func(s *scene) {
		s.agent = "Go-http-client/2.0"
		s.repeat(200, 5*second, "POST /api/login 200", "/api/status 200")
	},
	"API client's key was revoked": func(s *scene) {
		s.agent, s.user = "curl/8.5.0", "key"
		s.repeat(200, 5*second, "/api/v1/jobs 401")
	},
	"device waits to be approved": func(s *scene) {
		s.agent = "tvOS/18.1"
		s.repeat(180, 5*second, "POST /oauth/token 400")
	},
	"calendar discovers its server, then has a stale password": func(s *scene) {
		s.agent = "iOS/18.5 (22F76) dataaccessd/1.0"
		s.each(0, "PROPFIND * 404", "/.well-known/caldav /.well-known/carddav / /principals/ /calendar/dav/ada/user/ /dav/principals/")
		s.user = "ada"
		s.repeat(30, 5*minute, "PROPFIND /remote.php/dav/principals/ada/ 401", "REPORT /remote.php/dav/calendars/ada/work/ 401")
	},
	"Outlook looks for Exchange": func(s *scene) {
		s.agent = "Microsoft Office/16.0 (Windows NT 10.0; Microsoft Outlook 16.0)"
		s.repeat(60, minute, "POST /autodiscover/autodiscover.xml 404", "POST /Autodiscover/Autodiscover.xml 403",
			"/autodiscover/autodiscover.json/v1.0/{word}@site.example?Protocol=ActiveSync 404", "OPTIONS /Microsoft-Server-ActiveSync 404")
	},
	"Office opens a linked document": func(s *scene) {
		s.agent = "Microsoft Office Word 2014"
		s.repeat(20, minute, "OPTIONS /docs/ 405", "PROPFIND /docs 405", "HEAD /docs/{word}.docx 200", "/_vti_inf.html 404", "POST /_vti_bin/shtml.dll 404")
	},
	"feed reader polls feeds that have moved": func(s *scene) {
		s.agent = "Tiny Tiny RSS/25.03 (https://tt-rss.org/)"
		s.repeat(48, 30*minute, "/rss.php 404", "/wp-rss2.php 404", "/wp-commentsrss2.php 404", "/forum/feed.php 404", "/atom.xml 404")
	},
	"uptime monitor checks pages that fail": func(s *scene) {
		s.agent = "Uptime-Kuma/1.23.16"
		s.repeat(200, 20*second, "HEAD / 200", "/health.php 404", "/admin/ 401", "/wp-login.php 200", "/actuator/health 503")
	},
	"monitor signs in every five minutes": func(s *scene) {
		s.repeat(288, 5*minute, "/login 200", "POST /login 302", "/dashboard 200")
	},
	"link checker meets many dead links": func(s *scene) {
		s.agent = "W3C-checklink/4.81 libwww-perl/6.72"
		s.repeat(100, 100*ms, "HEAD /docs/{word} 200", "HEAD /old/{word}.html 404")
		s.repeat(12, 100*ms, "HEAD /legacy/{word}.php 404")
	},
	"small crawler revisits a site that left PHP": func(s *scene) {
		s.agent = "Mozilla/5.0 (compatible; ExampleBot/1.0; +https://bot.example/)"
		s.repeat(100, 20*second, "/{word}.php 404", "/{word}.php 301", "/{word}/ 200")
		s.repeat(100, 30*second, "/{word}.php 404")
	},
	"package managers ask for packages that are elsewhere": func(s *scene) {
		s.agent = "Java/21.0.4"
		s.repeat(150, 50*ms, "/maven/org/{word}/1.0/lib-1.0.pom 404", "/{hex}.narinfo 404", "HEAD /v2/app/blobs/sha256:{hex} 404")
		s.agent = "npm/10.8.2 node/v22.9.0 linux x64"
		s.repeat(150, 50*ms, "/{word} 404")
	},
	"registry challenges each pull": func(s *scene) {
		s.agent = "containerd/1.7.22"
		s.repeat(100, second, "HEAD /v2/{word}/manifests/latest 401", "POST /token 404", "/token?scope=pull 200", "/v2/app/blobs/sha256:{hex} 200")
	},
	"chat server asks about things that are gone": func(s *scene) {
		s.agent = "Synapse/1.120.0"
		s.repeat(100, 100*ms, "/_matrix/media/v3/download/site.example/{word} 404")
	},
	"owner fetches each night's backup": func(s *scene) {
		s.agent = "Wget/1.21.4"
		s.repeat(14, 24*hour, "/backups/db_202603{n}.sql.gz 200")
	},
	"webhooks arrive at an endpoint that is gone": func(s *scene) {
		s.agent = "GitHub-Hookshot/4f2a9c1"
		s.repeat(200, 500*ms, "POST /hooks/deploy.php 404", "POST /webhooks/ci 401")
	},
	"certificate authority checks many names": func(s *scene) {
		s.agent = "Mozilla/5.0 (compatible; Let's Encrypt validation server)"
		s.repeat(100, 100*ms, "/.well-known/acme-challenge/{word} 404")
	},
	"optional files are missing": func(s *scene) {
		s.each(0, "/* 404", `ads.txt app-ads.txt sellers.json robots.txt humans.txt sitemap.xml favicon.ico apple-touch-icon.png browserconfig.xml
			apple-touch-icon-120x120-precomposed.png .well-known/security.txt .well-known/assetlinks.json manifest.json config.json`)
	},
	"Jetpack and the WordPress app use XML-RPC": func(s *scene) {
		s.agent = "Jetpack by WordPress.com"
		s.repeat(200, 3*second, "POST /xmlrpc.php?for=jetpack&token={hex}&signature={word} 200")
		s.agent = "Mozilla/5.0 (iPhone; CPU iPhone OS 18_5 like Mac OS X) Mobile/15E148 wp-iphone/25.1"
		s.repeat(100, second, "POST /xmlrpc.php 200")
	},
	"static site is built from the WordPress API": func(s *scene) {
		s.agent = "node"
		s.repeat(40, 200*ms, "/wp-json/wp/v2/posts/{n} 200", "/wp-json/wp/v2/users/{n} 200")
	},
	"sync client keeps files on plain WebDAV": func(s *scene) {
		s.agent, s.user = "rclone/v1.68.0", "ada"
		s.each(0, "PROPFIND /store/site/* 404", touchyFiles)
		s.each(0, "PUT /store/site/* 201", touchyFiles)
		s.each(0, "/webdav/site/* 200", touchyFiles)
	},
	"map and video fetch their pieces": func(s *scene) {
		s.agent = "MapLibre Native/11.5"
		s.repeat(500, 20*ms, "/tiles/12/{n}/1402.pbf 404", "/tiles/12/{n}/1403.png 200", "/video/film.mp4 206")
	},
	"app searches at each key": func(s *scene) {
		s.agent = "Shop/5.1 CFNetwork/1568"
		s.repeat(400, 200*ms, "/api/search?q={word} 200")
	},
	"script follows redirects from http to https": func(s *scene) {
		s.agent = "python-requests/2.32.3"
		s.repeat(60, second, "/report{n}.php 301", "/report{n}.php 200")
	},
	"client waits to be asked for its password at every file": func(s *scene) {
		s.agent = "Wget/1.21.4"
		s.loop(1000, 100*ms, func() {
			s.user = ""
			s.send("/archive/part{n} 401")
			s.user = "ada"
			s.send("/archive/part{n} 200")
		})
	},
	"mirror copies a listing of source code": func(s *scene) {
		s.agent = "Wget/1.21.4"
		s.repeat(20, 100*ms, "/pub/{word}/ 200")
		s.repeat(20, second, "/pub/{word}/ 200", "/pub/{word}/README 200", "/pub/{word}/.git/HEAD 200", "/pub/{word}/setup.py~ 200")
	},
	"deployment fetches its settings every hour": func(s *scene) {
		s.agent = "curl/8.5.0"
		s.repeat(48, hour, "/deploy/7f3a/.env 200")
	},
	"backup is copied to an object store": func(s *scene) {
		s.agent = "aws-cli/2.17.0 md/Botocore#1.34"
		for name := range strings.FieldsSeq(touchyFiles) {
			s.send("HEAD /bucket/site/"+name+" 404", "PUT /bucket/site/"+name+" 200")
		}
	},
	"desktop looks for its own files in each shared folder": func(s *scene) {
		s.agent = "WebDAVFS/3.0.0 (03008000) Darwin/24.5.0 (arm64)"
		s.repeat(40, second, "/store/{word}/.DS_Store 404", "/store/{word}/._notes 404")
	},
	"map program uses a GeoServer": func(s *scene) {
		s.agent = "Mozilla/5.0 QGIS/34000/Windows 11"
		s.send("/geoserver/wms?request=GetCapabilities 301", "/geoserver/wfs?request=GetCapabilities 400")
		s.repeat(30, 100*ms, "/geoserver/gwc/service/tms/1.0.0/roads/12/{n}/7.pbf 404")
	},
	"profiler collects from a Go service": func(s *scene) {
		s.agent = "Go-http-client/1.1"
		s.repeat(20, 15*second, "/debug/pprof/heap 200", "/debug/pprof/profile 200", "/debug/pprof/goroutine 200")
	},
	"monitor watches an author's page and the server's status": func(s *scene) {
		s.agent = "Zabbix"
		s.repeat(100, minute, "/?author=2 301", "/server-status?auto 403")
	},
	"monitor signs in twice a minute": func(s *scene) {
		s.repeat(300, 30*second, "POST /login 302", "/dashboard 200")
	},
	"service asks a search engine": func(s *scene) {
		s.agent = "Faraday v2.9.0"
		s.repeat(500, 100*ms, "/products/_search?q={word} 200", "/v1/geocode?q={word}&key=7f3a 200")
	},
	"analyst reads a large file piece by piece": func(s *scene) {
		s.agent = "duckdb/v1.1.3(linux_amd64) cli"
		s.repeat(3000, 10*ms, "/data/trips.parquet 206")
	},
	"app with a PHP back end is refused everywhere": func(s *scene) {
		s.agent = "Shop/5.1 CFNetwork/1568 Darwin/24.0.0"
		s.repeat(3, minute, "POST /app/orders.php 403", "POST /app/profile.php 403", "POST /app/feed.php 403", "POST /app/config.php 403",
			"POST /app/push.php 404", "/app/settings.json 403")
	},
	"monitors of several makes check scripts while PHP is down": func(s *scene) {
		for n, agent := range []string{"check_http/v2.3.3", "Uptime-Kuma/1.23.16", "Zabbix", "Blackbox Exporter/0.25.0", "Mozilla/5.0 (Site24x7)"} {
			s.become(n)
			s.agent = agent
			s.repeat(30, minute, "/index.php 404", "/status.php 404", "/cron.php 404", "/login.php 404", "/wp-login.php 404")
		}
	},
	"Nextcloud's client waits for a sign-in, then syncs": func(s *scene) {
		s.agent = "Mozilla/5.0 (Linux) mirall/3.14.0 (Nextcloud)"
		s.send("/status.php 200", "/ 302", "PROPFIND /remote.php/dav/files// 401", "POST /index.php/login/v2 200")
		s.repeat(600, second, "POST /index.php/login/v2/poll 404")
		s.user = "ada"
		s.repeat(4000, 10*ms, "PUT /remote.php/dav/uploads/ada/7/{n} 201")
	},
	"password manager and media apps keep stale sessions": func(s *scene) {
		s.agent = "Bitwarden_Mobile/2025.6.0 (Android 15)"
		s.repeat(200, 5*minute, "POST /identity/connect/token 400", "/notifications/hub?access_token={hex} 401", "POST /Sessions/Playing/Progress 401")
	},
	"runner asks a forge for jobs and uploads its cache": func(s *scene) {
		s.agent = "gitlab-runner 17.5.0 (go1.22.7; linux/amd64)"
		s.repeat(400, 3*second, "POST /api/v4/jobs/request 403", "/api/v4/projects/7/packages/generic/app/{n}/config.json 404")
	},
	"dependency updater looks for its settings in each repository": func(s *scene) {
		s.agent = "Renovate/39.0 (https://github.com/renovatebot/renovate)"
		s.repeat(60, 300*ms, "/api/v1/repos/team/{word} 200", "/api/v1/repos/team/app{n}/contents/.npmrc 404", "/api/v4/projects/{n}/repository/files/.github%2Frenovate.json 404")
	},
	"Go asks a forge about each part of an import path": func(s *scene) {
		s.agent = "Go-http-client/2.0"
		s.repeat(60, 100*ms, "/team/{word}/internal/{word}?go-get=1 404")
	},
	"R, Python and Linux clients ask a mirror": func(s *scene) {
		s.agent = "libcurl/8.5.0"
		s.repeat(60, 100*ms, "/src/contrib/Archive/{word}/{word}_1.0.tar.gz 404", "/archlinux/core/os/x86_64/{word}-1-1-any.pkg.tar.zst.sig 404",
			"/alpine/v3.20/main/x86_64/{word}-1.0-r0.apk 404", "/pypi/{word}/json 404", "/symbols/{word}.pdb/{word}/{word}.pd_ 404")
	},
	"phones ask for their settings": func(s *scene) {
		s.agent = "Yealink SIP-T46S 66.86.0.15"
		s.repeat(80, 200*ms, "/provision/805ec0{n}.cfg 404", "/provision/805ec0{n}.boot 404")
	},
	"mail program looks for its settings and keys": func(s *scene) {
		s.agent = "Mozilla/5.0 (X11; Linux x86_64; rv:128.0) Gecko/20100101 Thunderbird/128.3.0"
		s.repeat(40, second, "/.well-known/openpgpkey/hu/{word} 404", "/mail/config-v1.1.xml?emailaddress={word} 404", "POST /autodiscover/autodiscover.xml 404")
	},
	"mail gateway opens the links of an old newsletter": func(s *scene) {
		s.repeat(15, 100*ms, "HEAD /news/{word} 404", "/news/{word} 200", "/track/click.php?id={n} 404")
	},
	"site management service signs in to WordPress": func(s *scene) {
		s.agent = "Mozilla/5.0 (compatible; MainWP/5.2; +http://mainwp.com)"
		s.repeat(300, 5*minute, "POST /wp-admin/admin-ajax.php 200", "POST /wp-load.php?mwprid={hex} 200", "/wp-cron.php 200")
	},
	"other blogs send pingbacks": func(s *scene) {
		s.agent = "The Incutio XML-RPC PHP Library -- WordPress/6.8"
		s.repeat(14, second, "HEAD /{word}/ 200", "POST /xmlrpc.php 200")
	},
	"stock is synchronised through the shops' APIs": func(s *scene) {
		s.agent = "GuzzleHttp/7"
		s.repeat(600, 100*ms, "POST /rest/V1/integration/admin/token 200", "/rest/V1/products/SKU-{word} 404", "POST /rest/V1/products 200",
			"/wp-json/wc/v3/products?search={word} 200")
	},
	"camera uploads all day without an agent": func(s *scene) {
		s.agent = ""
		s.repeat(500, minute, "POST /cam/up.php 200", "/cam/config.php 200", "/i.php 200")
	},
	"photo app has lost all its thumbnails": func(s *scene) {
		s.agent = "Dart/3.5 (dart:io)"
		s.repeat(900, 20*ms, "/api/assets/cd613e30-d8f1-6adf-91b7-584a2265b1f5/{n}/thumbnail 404")
	},
	"sync client meets every kind of failure": func(s *scene) {
		s.agent, s.user = "Mozilla/5.0 (Linux) mirall/3.14", "ada"
		for _, status := range strings.Fields("400 401 403 408 413 423 429 499 500 502 503 504 507") {
			s.each(2*second, "PUT /remote.php/dav/files/ada/app/* "+status, touchyFiles)
			s.each(2*second, "PUT /share/app/* "+status, touchyFiles)
		}
	},
	"sync client is challenged for each file, and lacks thumbnails": func(s *scene) {
		s.agent = "neon/0.32"
		s.each(second, "/remote.php/dav/files/ada/app/* 401", touchyFiles)
		s.each(second, "/webdav/app/* 401", touchyFiles)
		s.each(second, "/index.php/apps/files/api/v1/thumbnail/256/256/app/* 404", touchyFiles)
	},
	"build fetches dotfiles from a forge in a folder": func(s *scene) {
		s.agent = "curl/8.5.0"
		for _, request := range []string{
			"/git/api/v1/repos/team/app/contents/* 404", "/git/team/app/raw/branch/main/* 404", "/team/app/raw/develop/* 303",
			"/projects/X/repos/app/raw/* 200", "/team/app/releases/download/v1/* 200",
		} {
			s.each(second, request, touchyFiles)
		}
	},
	"app tries an old password at an API for an hour": func(s *scene) {
		s.agent, s.user = "okhttp/4.12.0", "ada"
		s.repeat(1800, 2*second, "/api/v1/inbox 401")
	},
	"blogging tools use XML-RPC": func(s *scene) {
		for _, s.agent = range []string{"WordPress/4.8 CFNetwork/711.1 Darwin/14.0.0", "Zapier", "Mozilla/4.0 (compatible; Open Live Writer 1.0)"} {
			s.repeat(30, 5*second, "POST /xmlrpc.php 200")
		}
	},
}

func TestOrdinaryUseIsLeftAlone(t *testing.T) {
	t.Parallel()
	analyzer := core.NewAnalyzer(shippedRules(t))
	for kind, scripts := range map[string]map[string]func(*scene){"program": programs, "person": people} {
		for name, script := range scripts {
			t.Run(kind+"/"+name, func(t *testing.T) {
				s := play(script)
				expectation{Why: name, Untouched: s.cast}.check(t, analyzer, s.log.Bytes())
			})
		}
	}
}
