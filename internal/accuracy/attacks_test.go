package accuracy

import (
	"net/netip"
	"testing"
	"time"

	"github.com/botguard-project/botguard/botguard/crawler"
	"github.com/botguard-project/botguard/botguard/scoring"
	"github.com/botguard-project/botguard/internal/core"
	"github.com/botguard-project/botguard/internal/decision"
)

const googlebot = "Mozilla/5.0 (compatible; Googlebot/2.1; +http://www.google.com/bot.html)"

// attacks gives, for each, the most requests that may get through, those that prepare it included.
var attacks = map[string]struct {
	mostThrough int
	script      func(*scene)
}{
	"a probe every six hours":  {2, func(s *scene) { s.each(6*hour, "/* 404", touchyFiles) }},
	"a script name every hour": {8, func(s *scene) { s.repeat(40, hour, "/{word}.php 404") }},
	"probes after a page with its assets": {12, func(s *scene) {
		s.visit("/")
		s.each(second, "/* 404", touchyFiles)
	}},
	"probes after much browsing": {110, func(s *scene) {
		s.loop(20, second, func() { s.visit("/{word}") })
		s.repeat(30, second, "/{word}/.env 404")
	}},
	"a script hunt after a page, with the site as referer": {22, func(s *scene) {
		s.visit("/")
		s.repeat(100, second, "/{word}.php 404")
	}},
	"probes between real pages": {23, func(s *scene) {
		s.visit("/")
		s.repeat(40, second, "/{word} 200", "/{word}/.git/config 404")
	}},
	"a new agent for each probe": {2, func(s *scene) {
		s.loop(20, second, func() {
			s.agent = browser + s.letters("0123456789", 4)
			s.send("/{word}/.env 404")
		})
	}},
	"probes under a search engine's referer": {2, func(s *scene) {
		s.referer = "https://www.google.com/"
		s.each(second, "/* 404", touchyFiles)
	}},
	"probes under another site's referer": {6, func(s *scene) {
		s.referer = "https://other.example/"
		s.each(second, "/* 404", touchyFiles)
	}},
	"probes under a user name": {2, func(s *scene) {
		s.user = "admin"
		s.each(second, "/* 200", touchyFiles)
	}},
	"probes under Googlebot's name": {2, func(s *scene) {
		s.agent = googlebot
		s.each(second, "/* 404", touchyFiles)
	}},
	"a script hunt under a crawler's name": {40, func(s *scene) {
		s.agent = googlebot
		s.repeat(100, second, "/{word}.php 404")
	}},
	"probes dressed as exempt requests": {2, func(s *scene) {
		s.each(second, "* 404", "/.env?wc-ajax=checkout /remote.php/dav/../../.git/config /checkout/.env /.env?_rsc=1 /a/b/src/branch/../../../../.env")
	}},
	"a hunt for backups": {4, func(s *scene) {
		s.each(second, "HEAD /* 404", "backup.zip site.example.zip www.tar.gz db.sql old.zip site.rar dump.sql.gz 2025.zip")
	}},
	"a hunt for backups named after the site": {8, func(s *scene) { s.repeat(50, second, "HEAD /{word}.tar.gz 404") }},
	"a hunt for control panels": {3, func(s *scene) {
		s.each(second, "/* 404", "phpmyadmin/ manager/html solr/admin/ adminer.php geoserver/web/ server-status")
	}},
	"a word list of folders":                 {40, func(s *scene) { s.repeat(500, 200*ms, "/{word} 404") }},
	"a script hunt on a site that redirects": {15, func(s *scene) { s.repeat(100, second, "/{word}.php 301") }},
	"a script hunt that follows to the home page": {40, func(s *scene) {
		s.repeat(100, second, "/{word}.php 302", "/ 200")
	}},
	"counting through authors": {8, func(s *scene) { s.repeat(30, second, "/?author={n} 301") }},
	"counting through users":   {7, func(s *scene) { s.repeat(30, second, "/wp-json/wp/v2/users/{n} 200") }},
	"listing plugins":          {7, func(s *scene) { s.repeat(100, second, "/wp-content/plugins/{word}/readme.txt 404") }},
	"SQL injection by hand":    {2, func(s *scene) { s.repeat(20, minute, "/item?id=7%27+AND+{n}={n}--+ 200") }},
	"SQL injection through search": {10, func(s *scene) {
		s.repeat(50, second, "/?s=x%27+AND+SLEEP({n})--+ 200")
	}},
	"guessing at a password prompt": {35, func(s *scene) {
		s.user = "admin"
		s.repeat(200, second, "/reports/ 401")
	}},
	"guessing at an API's login": {18, func(s *scene) {
		s.agent = "python-requests/2.32.3"
		s.repeat(200, 3*second, "POST /api/v1/auth/login 401")
	}},
	"guessing at a token endpoint": {60, func(s *scene) { s.repeat(300, second, "POST /oauth/token 401") }},
	"guessing API keys":            {500, func(s *scene) { s.repeat(1000, 100*ms, "/api/v1/me?key={word} 401") }},
	"guessing with a fresh form each time": {75, func(s *scene) {
		s.referer = site + "/login"
		s.repeat(100, 2*second, "/login 200", "POST /login 302", "/login 200")
	}},
	"guessing from a real browser": {80, func(s *scene) {
		s.visit("/wp-login.php")
		s.repeat(300, second, "POST /wp-login.php 200")
	}},
	"guessing slowly at any login": {30, func(s *scene) {
		s.referer = site + "/user/login"
		s.repeat(144, 10*minute, "POST /user/login 200")
	}},
	"guessing at Joomla with a fresh form each time": {50, func(s *scene) {
		s.repeat(100, second, "/administrator/index.php 200", "POST /administrator/index.php 303")
	}},
	"guessing at Strapi":         {18, func(s *scene) { s.repeat(100, second, "POST /api/auth/local 400") }},
	"guessing at Django's API":   {18, func(s *scene) { s.repeat(100, second, "POST /api-token-auth/ 400") }},
	"guessing at NextAuth":       {18, func(s *scene) { s.repeat(100, second, "POST /api/auth/callback/credentials 401") }},
	"guessing at Rails":          {25, func(s *scene) { s.repeat(100, 5*second, "POST /session 422") }},
	"guessing at phpMyAdmin":     {25, func(s *scene) { s.repeat(100, second, "POST /phpmyadmin/index.php 200") }},
	"guessing by password grant": {18, func(s *scene) { s.repeat(100, minute, "POST /auth/v1/token?grant_type=password 400") }},
	"guessing at WebDAV": {200, func(s *scene) {
		s.user = "admin"
		s.repeat(1000, 300*ms, "PROPFIND /dav/admin/ 401")
	}},
	"guessing at Nextcloud, under the name of a file": {120, func(s *scene) {
		s.user = "admin"
		s.repeat(400, second, "PUT /remote.php/dav/files/admin/.env 401")
	}},
	"a slow script hunt under a search engine's referer": {28, func(s *scene) {
		s.referer = "https://www.google.com/"
		s.repeat(100, 10*second, "/{word}.php 404")
	}},
	"an exploit on a site that redirects everything": {1, func(s *scene) {
		s.repeat(6, second, "POST /vendor/phpunit/phpunit/src/Util/PHP/eval-stdin.php 302")
	}},
	"probes while the application is down": {2, func(s *scene) { s.each(second, "/app/* 502", touchyFiles) }},
	"guessing at Magento":                  {18, func(s *scene) { s.repeat(100, second, "POST /rest/V1/integration/admin/token 401") }},
	"guessing at Nextcloud": {120, func(s *scene) {
		s.user = "admin"
		s.repeat(400, second, "PROPFIND /remote.php/dav/files/admin/ 401")
	}},
	"guessing under Jetpack's name": {200, func(s *scene) {
		s.agent = "Jetpack by WordPress.com"
		s.repeat(600, 200*ms, "POST /xmlrpc.php 200")
	}},
	"guessing shared by a botnet that fills in the form": {60 * 6, func(s *scene) {
		s.loop(10, minute, func() {
			for n := range 60 {
				s.become(n)
				s.referer = site + "/wp-login.php"
				s.repeat(1, second, "POST /wp-login.php 200")
			}
		})
	}},
	"guessing at Joomla from the back end's front page": {50, func(s *scene) {
		s.repeat(100, second, "/administrator/ 200", "POST /administrator/index.php 200")
	}},
	"guessing that is sent back to the home page": {60, func(s *scene) { s.repeat(100, second, "POST /login 302", "/ 200") }},
	"guessing at Joomla, shared by a botnet": {60 * 8, func(s *scene) {
		s.loop(14, minute, func() {
			for n := range 60 {
				s.become(n)
				s.repeat(1, second, "POST /administrator/index.php 303")
			}
		})
	}},
	"guessing between sign-ins to one's own account": {2500, func(s *scene) {
		s.visit("/")
		s.repeat(2000, 200*ms, "POST /wp-login.php 200", "POST /wp-login.php 302", "/{word} 200")
	}},
	"guessing at an API that answers 400": {40, func(s *scene) { s.repeat(100, 5*minute, "POST /api/auth/login 400") }},
	"guessing with the password in the address": {30, func(s *scene) {
		s.repeat(100, second, "/login.php?username=admin&password={word} 200")
	}},
	"guessing slowly at a password prompt": {80, func(s *scene) {
		s.loop(300, minute, func() {
			s.user = s.letters("abcdef", 5)
			s.send("/manager/html 401")
		})
	}},
	"a script hunt on a site that is closed": {12, func(s *scene) {
		s.repeat(20, second, "/{word}.php 401", "/{word}.php 410", "/{word}.php 406")
	}},
	"a hunt for WordPress back doors on a site that answers everything": {8, func(s *scene) {
		s.repeat(30, second, "/wp-{word}.php 200")
	}},
	"a few probes among unknown names, on a site that answers everything": {40, func(s *scene) {
		s.send("/wso.php 200")
		s.repeat(20, second, "/{word}.php 200", "/{word}.php 200", "/{word}.php 200", "/{word}.php 200", "/{word}/up.php 200")
	}},
	"a quick scan that names the site as referer": {5, func(s *scene) {
		s.become(1)
		s.visit("/")
		s.become(2)
		s.cast, s.referer = nil, site+"/"
		s.repeat(20, 200*ms, "/{word}/.env 404")
	}},
	"probes in subfolders on a site that answers everything": {2, func(s *scene) { s.repeat(30, second, "/{word}/.env 200") }},
	"probes under a sync client's name": {2, func(s *scene) {
		s.agent = "rclone/v1.68.0"
		s.each(second, "/app/* 404", touchyFiles)
	}},
	"injection beside a search term": {12, func(s *scene) { s.repeat(40, second, "/item?q=a&id=7+union+select+{n} 200") }},
	"injection in the path":          {3, func(s *scene) { s.repeat(20, second, "/item/7%27%20AND%20SLEEP({n})--%20 404") }},
	"injection after a visit, with the site as referer": {70, func(s *scene) {
		s.visit("/item")
		s.repeat(200, second, "/item?id=7+union+select+{n} 200")
	}},
	"guessing at webmail": {25, func(s *scene) { s.repeat(100, minute, "POST /?_task=login 401") }},
	"guessing at Drupal, with the form and a style sheet each time": {160, func(s *scene) {
		s.referer = site + "/user/login"
		s.repeat(200, 2*second, "/user/login 200", "/core/style.css 200", "POST /user/login 200")
	}},
	"guessing at Nextcloud's form": {50, func(s *scene) { s.repeat(100, 5*second, "/index.php/login 200", "POST /index.php/login 303") }},
	"guessing at a forge":          {25, func(s *scene) { s.repeat(100, 5*second, "POST /users/sign_in 200") }},
	"guessing after buying standing at each try": {410, func(s *scene) {
		s.loop(200, second, func() {
			s.visit("/{word}")
			s.send("POST /wp-login.php 200")
		})
	}},
	"a word list after a visit": {90, func(s *scene) {
		s.loop(5, second, func() { s.visit("/{word}") })
		s.referer = ""
		s.repeat(500, 200*ms, "/{word} 404")
	}},
	"a word list on a site that refuses everything": {170, func(s *scene) { s.repeat(500, 100*ms, "/{word} 403") }},
	"mass registration":                             {40, func(s *scene) { s.repeat(100, 2*second, "POST /wp-login.php?action=register 302") }},
	"other protocols": {5, func(s *scene) {
		s.loop(20, second, func() { s.raw(`\x03\x00\x00/*\xE0\x00\x00\x00\x00\x00Cookie: mstshash=admin`, "400") })
	}},
	"a search for open proxies": {5, func(s *scene) {
		s.repeat(10, second, "CONNECT {word}.example:443 405")
	}},
	"a search for open proxies, by URL": {3, func(s *scene) { s.repeat(10, second, "GET http://{word}.example/azenv.php 200") }},
}

func TestAttacksAreStopped(t *testing.T) {
	t.Parallel()
	analyzer := core.NewAnalyzer(shippedRules(t))
	for name, attack := range attacks {
		t.Run(name, func(t *testing.T) {
			s := play(attack.script)
			expectation{Why: name, Blocked: s.cast, MostThrough: attack.mostThrough}.check(t, analyzer, s.log.Bytes())
		})
	}
}

func TestFalseGooglebotIsThrottled(t *testing.T) {
	t.Parallel()
	s := play(func(s *scene) {
		s.agent = googlebot
		s.send("/ 200")
	})
	rules := shippedRules(t)
	var last decision.Decision
	var batch core.Batch
	guard := core.New(rules, core.Hooks{
		Decided: func(d decision.Decision) { last = d },
		Verify:  func(netip.Addr, bool) bool { return true },
	})
	core.NewAnalyzer(rules).Analyze(s.log.Bytes(), "", &batch)
	guard.Observe(&batch)
	guard.Verified(crawler.VerifyResult{IP: s.addr, Status: crawler.VerifyNoRDNS}, s.now.Add(time.Second))
	if last.State != scoring.StateGrey || last.Reason != scoring.SignalVerifyFail.String() {
		t.Errorf("got %+v", last)
	}
}
