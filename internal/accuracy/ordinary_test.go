package accuracy

import (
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
}

var people = map[string]func(*scene){
	"forgets a password": func(s *scene) {
		s.visit("/wp-login.php")
		s.repeat(25, 15*second, "POST /wp-login.php 200")
		s.send("POST /wp-login.php?action=lostpassword 302", "POST /wp-login.php 302")
	},
	"forgets a password, with assets on a CDN": func(s *scene) {
		s.send("/login 200")
		s.referer = site + "/login"
		s.repeat(12, 15*second, "POST /login 401")
	},
	"mistypes at a password prompt": func(s *scene) {
		s.user = "ada"
		s.repeat(10, 8*second, "/private/ 401")
	},
	"signs in through single sign-on all day": func(s *scene) {
		s.visit("/")
		s.repeat(40, 10*minute, "/oauth/authorize?redirect_uri=https%3A%2F%2Fapp.example%2Fcb%3Fnext%3D..%252Fhome&state={hex} 302",
			"POST /saml/login 302", "/app 200")
	},
	"runs phpMyAdmin and Adminer": func(s *scene) {
		s.send("/phpmyadmin 301")
		s.visit("/phpmyadmin/")
		s.repeat(30, 10*second, "/phpmyadmin/index.php?route=/sql&sql_query=SELECT+1+UNION+SELECT+*+FROM+information_schema.tables 200")
		s.visit("/adminer.php")
		s.repeat(30, 10*second, "/adminer.php?db=shop&sql=select+sleep(1)+or+1=1 200", "/adminer.php?db=information_schema&select=TABLES 200")
		s.referer = ""
		s.send("/phpinfo.php 200", "/backup.sql 200")
	},
	"sets up WordPress": func(s *scene) {
		s.send("/ 302")
		s.visit("/wp-admin/setup-config.php")
		s.send("POST /wp-admin/setup-config.php?step=2 200", "/wp-admin/install.php 200", "POST /wp-admin/install.php?step=2 200")
	},
	"checks once that a secret is not served": func(s *scene) {
		s.visit("/")
		s.referer = ""
		s.send("/.env 301", "/.env 403", "/.git/config 403")
	},
	"uses a file manager": func(s *scene) {
		s.visit("/files/")
		s.each(5*second, "/api/resources/www/* 200", touchyFiles)
		s.send("/edit?file=/etc/passwd 200", "/list?dir=../../../../srv 200")
	},
	"follows links into a git forge": func(s *scene) {
		s.each(5*second, "/team/app/src/branch/main/* 200", touchyFiles)
		s.each(5*second, "/group/app/-/raw/v1/* 404", touchyFiles)
	},
	"uses a web app that loads its settings from .env": func(s *scene) {
		s.loop(20, minute, func() {
			s.visit("/")
			s.send("/assets/.env 200", "/.env 404")
		})
	},
	"has a tab that retries in a tight loop": func(s *scene) {
		s.visit("/app")
		s.repeat(1000, 100*ms, "/api/me 401")
	},
	"reads a wiki on security": func(s *scene) {
		s.each(20*second, "/wiki/* 200", ".htpasswd .env Wp-config.php Phpinfo.php C99.php")
		s.visit("/wiki/SQL_injection")
		s.each(20*second, "/index.php?search=* 200", "%27+or+1%3D1-- %3Cscript%3Ealert(1) ..%2F..%2Fetc%2Fpasswd %24%7Bjndi%3Aldap%3A%2F%2Fx%7D")
	},
	"searches as they type": func(s *scene) {
		s.visit("/")
		s.loop(10, 10*second, func() { s.repeat(30, 150*ms, "/?s={word} 200") })
	},
	"browses a site whose assets are broken": func(s *scene) {
		s.loop(10, 10*second, func() {
			s.send("/page/{word} 200")
			s.referer = site + "/page"
			s.repeat(30, 0, "/img/{word}.jpg 404")
			s.send("/style.css 404", "/thumb.php?src={word} 404", "/fonts/{word}.woff2 404")
		})
	},
	"browses a gallery whose scripts are missing": func(s *scene) {
		s.visit("/gallery")
		s.repeat(5, 0, "/wp-content/plugins/gallery/{word}.php 404")
		s.repeat(150, 10*ms, "/thumbnails/{word} 404")
	},
	"opens old bookmarks": func(s *scene) {
		s.repeat(2, 20*second, "/{word}.php 404")
		s.loop(8, 20*second, func() {
			s.send("/{word}.php 404", "/static/main.css 304", "/static/app.js 304", "/static/logo.svg 304")
		})
	},
	"is logged without referer and agent": func(s *scene) {
		s.common = true
		s.loop(8, 30*second, func() {
			s.visit("/{word}.php")
			s.send("/{word}.php 302", "/old/{word}.php 404", "POST /login 200", "/?s={word} 200")
		})
	},
	"leaves a tab open after the session ends": func(s *scene) {
		s.visit("/wp-admin/")
		s.repeat(300, minute, "POST /wp-admin/admin-ajax.php 403", "POST /livewire/update 419", "POST /broadcasting/auth 403", "/api/poll 401")
	},
	"types https with the wrong port, and leaves connections idle": func(s *scene) {
		s.loop(9, second, func() { s.raw(`\x16\x03\x01\x02\x00\x01`, "400") })
		s.loop(100, second, func() { s.raw("-", "408") })
	},
	"is framed by another site on a first visit": func(s *scene) {
		s.referer = "https://other.example/"
		s.loop(3, minute, func() { s.each(0, "/* 404", touchyFiles+" cgi-bin/.%2e/.%2e/bin/sh") })
	},
	"edits in Joomla, Drupal, Magento and PrestaShop": func(s *scene) {
		s.visit("/administrator/index.php")
		s.repeat(120, 30*second, "POST /administrator/index.php 303", "/administrator/index.php?option=com_content&list[fullordering]=a.id+DESC 200",
			"POST /node/{n}/edit?element_parents=field_image/widget/0&ajax_form=1 200", "/customer/section/load/?sections=cart 200",
			"POST /admin42/index.php?controller=AdminProducts 302")
	},
	"signs in with a whole school at once": func(s *scene) {
		s.loop(150, second, func() {
			s.visit("/login/index.php")
			if s.serial%5 == 0 {
				s.send("POST /login/index.php 401")
			}
			s.send("POST /login/index.php 303", "/course/{n} 200")
		})
	},
	"is one of many who mistype on a busy site": func(s *scene) {
		s.agent = "okhttp/4.12.0"
		for n := range 200 {
			s.become(n)
			s.repeat([]int{0, 0, 0, 1, 0, 1, 0, 4}[n%8], second, "POST /api/login 401")
			s.repeat(1, second, "POST /api/login 200")
		}
	},
	"is one of many who follow the same dead link": func(s *scene) {
		for n := range 100 {
			s.become(n)
			s.repeat(3, second, "/offer.php 404", "/favicon.ico 404")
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
