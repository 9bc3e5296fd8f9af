package e2e

import (
	"crypto/sha256"
	"fmt"
	"io"
	"maps"
	"net/http"
	"os"
	"os/exec"
	"strings"
	"syscall"
	"testing"

	"github.com/botguard-project/botguard/internal/nstest"
)

// balancer is the trusted proxy through which the clients of these tests come.
const balancer = "198.51.100.200"

// snippet returns the code block of docs/proxies.md that holds a text. Only its folders are changed.
func (r *rig) snippet(holding string) string {
	r.t.Helper()
	page, err := os.ReadFile("../docs/proxies.md")
	r.must(err)
	for at, block := range strings.Split(string(page), "```") {
		if _, code, _ := strings.Cut(block, "\n"); at%2 == 1 && strings.Contains(code, holding) {
			return strings.NewReplacer("/run/botguard", r.dir, "/etc/nginx", r.dir, "/etc/haproxy", r.dir).Replace(code)
		}
	}
	r.t.Fatalf("docs/proxies.md has no snippet with %q", holding)
	return ""
}

// visitor makes requests through the balancer.
type visitor struct {
	*rig
	client       *http.Client
	chain, agent string
	// site and claims are the Host header and further ones, if any.
	site   string
	claims http.Header
}

func (r *rig) through(proxy, chain string) visitor {
	return visitor{rig: r, client: r.Client(proxy).HTTP, chain: chain, agent: nstest.BrowserAgent}
}

func (v visitor) send(method, path, body string) (status int, answer string) {
	v.t.Helper()
	request, err := http.NewRequestWithContext(v.t.Context(), method, v.Server.URL(path), strings.NewReader(body))
	v.must(err)
	request.Host = v.site
	maps.Copy(request.Header, v.claims)
	request.Header.Set("X-Forwarded-For", v.chain)
	request.Header.Set("User-Agent", v.agent)
	response, err := v.client.Do(request)
	v.must(err)
	defer response.Body.Close()
	text, err := io.ReadAll(response.Body)
	v.must(err)
	return response.StatusCode, string(text)
}

func (v visitor) get(path string) int {
	v.t.Helper()
	status, _ := v.send(http.MethodGet, path, "")
	return status
}

// awaitRefusal asks until it is refused, as on a busy machine a slow answer lets a request through.
func (v visitor) awaitRefusal(what, path string) {
	v.t.Helper()
	nstest.Eventually(v.t, what+" to be refused", func() bool { return v.get(path) == http.StatusForbidden })
}

func (v visitor) scanUntilRefused() {
	v.t.Helper()
	for _, path := range probes {
		v.get(path)
	}
	v.awaitRefusal("the scanner "+v.chain, "/")
}

func digest(data []byte) string { return fmt.Sprintf("%x", sha256.Sum256(data)) }

// expectServed requires a page, and an upload that the application must get whole.
func (v visitor) expectServed(when string) {
	v.t.Helper()
	upload := strings.Repeat("x", 5000)
	if status := v.get("/"); status != http.StatusOK {
		v.t.Fatalf("%s: %s got status %d", when, v.chain, status)
	}
	if status, answer := v.send(http.MethodPost, "/app/digest", upload); status != http.StatusOK || answer != digest([]byte(upload)) {
		v.t.Fatalf("%s: the upload of %s got status %d and %q", when, v.chain, status, answer)
	}
}

// A gatedServer starts with the documented snippets, and hands /app/ on to port 8080.
type gatedServer struct {
	name, listen string
	throttled    int
	start        func(*rig)
}

var gatedServers = []gatedServer{
	{name: "nginx", listen: "gate.sock", throttled: http.StatusForbidden, start: func(r *rig) {
		r.Server.Nginx(nstest.NginxOptions{
			AccessLog: r.path("access.log"),
			LogFormat: `'$remote_addr - $remote_user [$time_local] "$request" $status $body_bytes_sent "$http_referer" "$http_user_agent" "$http_x_forwarded_for"'`,
			HTTP:      r.snippet("upstream botguard"),
			Server:    r.snippet("auth_request /") + "location /app/ { proxy_pass http://127.0.0.1:8080; }",
		})
	}},
	{name: "caddy", listen: "gate.sock", throttled: http.StatusTooManyRequests, start: func(r *rig) {
		r.write("site/index.html", "Welcome")
		r.write("Caddyfile", fmt.Sprintf("{\nadmin off\n}\n%s:80 {\n%slog {\noutput file %s\n}\nreverse_proxy /app/* 127.0.0.1:8080\nroot * %s\nfile_server\n}\n",
			r.snippet("forward_auth"), r.snippet("import botguard"), r.path("access.log"), r.path("site")))
		cmd := exec.Command(nstest.Program(r.t, "caddy"), "run", "--config", r.path("Caddyfile"))
		cmd.Env = append(os.Environ(), "HOME="+r.dir, "XDG_CONFIG_HOME="+r.dir, "XDG_DATA_HOME="+r.dir)
		r.Server.Start(cmd)
		r.Server.AwaitListener("127.0.0.1:80")
		r.Server.AwaitListener("127.0.0.1:9181")
	}},
}

func TestGateSnippets(t *testing.T) {
	t.Parallel()
	for _, server := range gatedServers {
		t.Run(server.name, func(t *testing.T) {
			t.Parallel()
			r := newRig(t, "HTTP_BOTGUARD_GATE_LISTEN="+server.listen, "HTTP_BOTGUARD_TRUSTED_PROXIES="+balancer, "HTTP_BOTGUARD_GREY_RATE=1")
			r.write("lists/agents", ":deny:^Downloader\n")
			r.write("policy.d/routes.yaml", "allowlist:\n  - method=GET domain=shop.example path=/open\n  - method=POST domain=shop.example path=/closed\n")
			r.Server.Serve("127.0.0.1:8080", http.HandlerFunc(func(w http.ResponseWriter, request *http.Request) {
				// An echo would race with a Go proxy's last read of the upload, and be cut short.
				body, _ := io.ReadAll(request.Body)
				_, _ = fmt.Fprint(w, digest(body))
			}))
			server.start(r)
			customer, attacker := r.through(balancer, person), r.through(balancer, person+", "+scanner)
			customer.expectServed("before the daemon's first start")

			r.start()
			attacker.scanUntilRefused()
			customer.expectServed("beside a banned client")
			r.through(balancer, scanner+", "+person).expectServed("naming a banned client")
			r.through(person, scanner).expectServed("naming a banned client without a proxy")

			downloader := r.through(balancer, "203.0.113.12")
			downloader.agent = "Downloader/1.0"
			downloader.awaitRefusal("an agent that the policy denies", "/")
			r.expectDisguiseRefused()
			r.expectThrottlingUnscored("203.0.113.13", server.throttled)

			r.daemon.Signal(syscall.SIGSTOP)
			customer.expectServed("with the daemon frozen")
			r.daemon.Kill()
			customer.expectServed("with the daemon killed")
			attacker.expectServed("with the daemon killed")
			r.start()
			attacker.awaitRefusal("the scanner after a restart", "/")
			r.run("unban", scanner)
			attacker.expectServed("after unban")
		})
	}
}

// expectDisguiseRefused asks for a closed route with headers that name an open one, which a CDN passes on.
func (r *rig) expectDisguiseRefused() {
	r.t.Helper()
	tries := 0
	for header, claim := range map[string]string{"X-Forwarded-Method": "POST", "X-Forwarded-Host": "other.example", "X-Forwarded-Uri": "/open"} {
		nstest.Eventually(r.t, "a request with its own "+header+" to be refused", func() bool {
			// Each try comes from a new network, for a ban would be refused too.
			tries++
			v := r.through(balancer, fmt.Sprintf("2001:db8:%x::1", 0x100+tries))
			v.site, v.claims = "shop.example", http.Header{header: {claim}}
			return v.get("/closed") == http.StatusForbidden
		})
	}
}

// expectThrottlingUnscored uses up a grey client's burst, and has the gate refuse enough logins for a ban.
func (r *rig) expectThrottlingUnscored(client string, refusal int) {
	r.t.Helper()
	const burst = 120
	r.run("grey", client)
	grey := r.through(balancer, client)
	served := 0
	nstest.Eventually(r.t, "the grey client to be throttled", func() bool {
		for range burst {
			if grey.get("/") == refusal {
				return true
			}
			served++
		}
		return false
	})
	if served < burst {
		r.t.Errorf("a grey client was throttled after %d requests", served)
	}
	// A token comes each second, so a few get through. Those are answered with 200, which is no wrong password.
	for refused := 0; refused < 60; {
		if status, _ := grey.send(http.MethodPost, "/app/api/login", "log=admin"); status == refusal {
			refused++
		}
	}
	// Lines are judged in order, so a later ban shows that all of those have been.
	r.through(balancer, "203.0.113.14").scanUntilRefused()
	if got := r.standing(client); got.State != "grey" || got.Score != 0 {
		r.t.Errorf("the gate's refusals moved the client to %+v", got)
	}
}

func TestExportIsAcceptedByNginxAndHAProxy(t *testing.T) {
	t.Parallel()
	r := newRig(t, "HTTP_BOTGUARD_NEVER_BLOCK=240.1.0.7")
	r.start()
	r.run("ban", scanner, scanner6, "240.1.0.0/16")
	r.run("allow", "240.1.2.3")
	r.run("grey", person)
	if plain := r.run("export"); !strings.HasPrefix(plain, scanner+"\n240.1.0.0/30\n") || !strings.HasSuffix(plain, "\n2001:db8:1:2::/64\n") {
		t.Errorf("the plain list is\n%s", plain)
	}
	r.run("export", "--format", "nginx", "--output", r.path("botguard.geo"))
	r.run("export", "--format", "haproxy", "--output", r.path("botguard.map"))

	geo, refusal, _ := strings.Cut(r.snippet("geo $botguard_blocked"), "\n")
	r.Server.Nginx(nstest.NginxOptions{HTTP: "set_real_ip_from " + balancer + "; real_ip_header X-Forwarded-For;" + geo + "\n", Server: refusal})
	second := r.another()
	r.write("haproxy.cfg", "global\nmaxconn 20\nfrontend web\nmode http\nbind :80\ntimeout client 30s\nhttp-request set-src hdr_ip(x-forwarded-for)\n"+
		r.snippet("map_ip")+"http-request return status 200\n")
	second.Server.Start(exec.Command(nstest.Program(t, "haproxy"), "-db", "-f", r.path("haproxy.cfg")))
	second.Server.AwaitListener("127.0.0.1:80")

	for name, server := range map[string]*rig{"nginx": r, "HAProxy": second} {
		for client, want := range map[string]int{
			scanner: 403, "2001:db8:1:2::99": 403, "240.1.0.6": 403, "240.1.255.255": 403,
			person: 200, person6: 200, "240.1.0.7": 200, "240.1.2.3": 200, "240.2.0.0": 200,
		} {
			if got := server.through(balancer, client).get("/"); got != want {
				t.Errorf("%s answers %s with %d, want %d", name, client, got, want)
			}
		}
	}
}
