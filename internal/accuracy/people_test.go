package accuracy

var people = map[string]func(*scene){
	"follows dead links from a search engine": func(s *scene) {
		s.referer = "https://www.google.com/"
		s.repeat(12, 20*second, "/old/{word}.php 404")
	},
	"browses code while the application is down": func(s *scene) {
		s.visit("/code")
		s.each(3*second, "/code/app/* 502", ".env .git/config .aws/credentials id_rsa .htpasswd .npmrc .netrc .svn/entries")
	},
	"works in a database console": func(s *scene) {
		s.visit("/phpmyadmin/")
		s.repeat(4, 10*second, "POST /phpmyadmin/index.php?route=/ 200")
		s.repeat(100, 10*second, "POST /phpmyadmin/index.php?route=/sql 200", "/phpmyadmin/index.php?route=/table/structure&table={word} 200")
		s.repeat(100, 20*minute, "POST /phpmyadmin/index.php?route=/ 200") // an idle tab keeps its session
	},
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
		s.loop(20, second, func() { s.raw("<BADREQ>", "400") })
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
	"searches in Korean on a site that uses EUC-KR": func(s *scene) {
		s.repeat(3, 20*second, "/board/list.php?word=%C0%AF%C7%D0{n} 200")
	},
	"signs in from a page whose title has dots": func(s *scene) {
		s.repeat(2, 20*second, "/login?next=%2Fnews%3Ftitle%3Dwait%252E%252E%252E 200")
	},
	"reads about cacti and druids": func(s *scene) {
		s.each(20*second, "* 301", "/plants/cacti/saguaro /classes/druid /amplifiers/pma1600")
	},
	"opens each console without its final slash, on different days": func(s *scene) {
		for _, console := range []string{"/phpmyadmin", "/adminer", "/zabbix", "/nagios"} {
			s.repeat(1, 6*hour, console+" 301", console+"/ 200")
		}
	},
	"follows a link to a file in a repository": func(s *scene) {
		s.send("/projects/shop/repos/app/browse/.env.example 200")
		s.visit("/projects/shop")
		s.referer = ""
		s.each(10*second, "/projects/shop/repos/app/browse/* 200", touchyFiles)
	},
	"returns to a web app that has all but its .env in the cache": func(s *scene) {
		s.referer = site + "/"
		s.repeat(100, 3*hour, "/.env 304")
	},
	"reads a thread in which someone embedded probes": func(s *scene) {
		s.loop(10, minute, func() {
			s.visit("/forum/thread")
			s.each(0, "/* 404", touchyFiles)
		})
	},
	"is framed by a page that sends no referer": func(s *scene) {
		s.visit("/")
		s.referer = ""
		s.each(0, "/* 404", touchyFiles)
	},
	"uses a site that sends no referers and has lost its previews": func(s *scene) {
		s.send("/ 200")
		s.repeat(5, 0, "/static/{word}.js 200")
		s.repeat(70, 10*ms, "/previews/{word} 404")
	},
	"opens a page with assets on a CDN that prefetches dead links": func(s *scene) {
		s.send("/news 200")
		s.referer = site + "/news"
		s.repeat(60, 10*ms, "/news/{word} 404")
	},
	"views thumbnails that are named by relative paths": func(s *scene) {
		s.visit("/gallery")
		s.repeat(100, 50*ms, "/thumb.php?src=../../../../uploads/{word}.jpg 200")
	},
	"is counted by analytics while reading a PHP manual": func(s *scene) {
		s.referer = "https://docs.example/"
		s.repeat(80, 20*second, "POST /matomo.php?action_name=base64_decode()+and+md5()&idsite=1&r={n} 204")
	},
	"edits in Joomla for hours, with the assets in the cache": func(s *scene) {
		s.visit("/administrator/index.php")
		s.repeat(300, 15*second, "POST /administrator/index.php 303", "/administrator/index.php?option=com_content&id={n} 200")
	},
	"is one of an office that signs in with a second factor all week": func(s *scene) {
		s.loop(500, 10*minute, func() {
			s.visit("/wp-login.php")
			s.send("POST /wp-login.php 200", "POST /wp-login.php?action=validate_2fa 302", "/wp-admin/ 200")
		})
	},
	"is one of an office on a site that sends no referers": func(s *scene) {
		s.repeat(200, 2*minute, "/login 200", "/static/app.js 304", "POST /login 200", "/boards/{n} 200")
	},
	"is one of a campus that passes through single sign-on": func(s *scene) {
		s.referer = site + "/cas/login"
		s.loop(600, 10*second, func() {
			s.send("/cas/login?service={word} 200")
			if s.serial%6 == 0 {
				s.send("POST /cas/login?service={word} 401")
			}
			s.send("POST /cas/login?service={word} 302")
		})
	},
	"forgets a password while a botnet guesses": func(s *scene) {
		s.loop(3, minute, func() {
			for n := range 60 {
				s.become(n)
				s.repeat(1, second, "POST /wp-login.php 200")
			}
		})
		s.become(1000)
		s.cast, s.referer = nil, site+"/wp-login.php"
		s.repeat(7, 12*second, "POST /wp-login.php 200")
	},
	"mistypes on a phone, in an app, seven times": func(s *scene) {
		s.agent = "okhttp/4.12.0"
		s.repeat(7, 10*second, "POST /api/v1/login 400")
	},
	"forgets a WordPress password, in a browser that hides referers": func(s *scene) {
		s.send("/wp-login.php 200")
		s.repeat(9, 15*second, "POST /wp-login.php 200")
	},
	"mistypes once or twice every day for a month": func(s *scene) {
		s.loop(30, 24*hour, func() {
			s.referer = site + "/wp-login.php"
			s.repeat(2, 10*second, "POST /wp-login.php 200")
			s.send("POST /wp-login.php 302", "/wp-admin/ 200")
		})
	},
	"restores tabs after the session has ended": func(s *scene) {
		s.each(0, "/wp-admin/*.php 302", "index edit upload plugins themes users tools options-general edit-comments nav-menus widgets")
		s.send("/wp-login.php?redirect_to=%2Fwp-admin%2F 200")
	},
	"looks for their own hidden login": func(s *scene) {
		s.each(10*second, "* 404", "/wp-admin /wp-login.php /admin /login")
	},
	"clicks on while the site has lost its scripts": func(s *scene) {
		s.referer = "https://www.google.com/"
		s.repeat(6, 20*second, "/{word}.php 404", "/favicon.ico 200")
	},
	"opens many dead links from an old forum post": func(s *scene) {
		s.referer = "https://forum.example/"
		s.repeat(12, 15*second, "/photos/{word}.php 404")
	},
	"uses webmail, an editor and a hosting panel": func(s *scene) {
		s.visit("/roundcube/")
		s.repeat(200, 5*second, "/roundcube/?_task=mail&_action=get&_uid={n}&_file=.env 200", "POST /roundcube/?_task=login 302",
			"/vscode-remote-resource?path=/etc/hosts 200", "/filemanager/download?path=%2Fweb%2Fwp-config.php 200")
	},
	"edits hundreds of products, one form after another": func(s *scene) {
		s.visit("/admin")
		s.repeat(300, 8*second, "/admin?product={n} 200", "POST /admin 200")
	},
	"uses an account page that posts to itself": func(s *scene) {
		s.visit("/my-account/")
		s.repeat(80, 20*second, "POST /my-account/ 200", "POST /?wc-ajax=get_refreshed_fragments 200")
	},
	"develops with Symfony's toolbar": func(s *scene) {
		s.visit("/app_dev.php/")
		s.repeat(60, 20*second, "/app_dev.php/{word} 200", "/app_dev.php/_wdt/{word} 200")
	},
	"tries a few attacks in a security site's search box": func(s *scene) {
		s.send("/ 200")
		s.referer = site + "/"
		s.each(30*second, "/?s=* 200", "%27+or+1%3D1 1+union+select+2 ..%2F..%2Fetc %3Cimg+onerror%3Dalert(1)%3E sleep(5) alert(document.cookie)")
	},
	"reads an article whose address names an attack": func(s *scene) {
		for _, article := range []string{"/docs/config/.env", "/manual/en/function.phpinfo.php", "/howto/.htpasswd", "/shells/c99.php"} {
			s.referer = "https://www.google.com/"
			s.visit(article)
		}
	},
	"has hundreds of bookmarks without icons": func(s *scene) {
		s.visit("/apps/bookmarks/")
		s.referer = ""
		s.send("/apps/bookmarks/js/main.js 200")
		s.repeat(600, 30*ms, "/apps/bookmarks/bookmark/{n}/favicon 404")
	},
	"opens an old http link to a plugin's download": func(s *scene) {
		s.send("/wp-content/plugins/downloads/get.php?id=7 301", "/wp-content/plugins/downloads/get.php?id=7 404")
	},
	"comes from an advert with a long trail of parameters": func(s *scene) {
		s.each(10*second, "/?* 200", `utm_term=size+8+or+9=fit&gclid={hex} utm_content=%7Bcreative%7D&cb=$%7BCACHEBUSTER%7D&gdpr=$%7BGDPR%7D
			text=tea|cat+/+dog ref=https%3A%2F%2Fa.example%2F..%2F..%2Fb filter=price+gt+5+and+1=1`)
	},
	"shares an address with an infected machine": func(s *scene) {
		s.loop(48, 30*minute, func() {
			s.agent = browser
			s.repeat(30, 10*second, "/news/{word} 200", "/img/{word}.jpg 200")
			if s.agent, s.referer = "curl/8.5.0", ""; s.random.IntN(24) == 0 {
				s.send("/.env 404")
			}
		})
	},
}
