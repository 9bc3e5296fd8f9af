package accesslog

import (
	"encoding/base64"
	"fmt"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/botguard-project/botguard/internal/nstest"
)

const (
	sentTarget  = `/missing/a%20b?q="|'\x`
	sentReferer = `http://r.example/" 200 1 "\`
	sentAgent   = `curl/8 é\" "1.1.1.1" {|} ","remote_addr":"1.1.1.1","status":200,"x":"] "\`
	sentUser    = `1.1.1.1 - - [x] "GET / HTTP/1.1" 200 1 [`
	sentChain   = "198.51.100.1, 198.51.100.2"
	// prober asks whether a server is ready.
	prober = "203.0.113.99"
)

func httpRequest(line string) string {
	return fmt.Sprintf("%s HTTP/1.1\r\nHost: Shop.example\r\nUser-Agent: %s\r\nReferer: %s\r\nX-Forwarded-For: %s\r\n"+
		"Authorization: Basic %s\r\nConnection: close\r\n\r\n",
		line, sentAgent, sentReferer, sentChain, base64.StdEncoding.EncodeToString([]byte(sentUser+":x")))
}

// The first request is checked field by field; the others must give an address and their status.
var sentRequests = []string{
	httpRequest("GET " + sentTarget),
	httpRequest("GET http://other.example/missing"),
	httpRequest("CONNECT other.example:443"),
	httpRequest("GET /missing\xff\xfe"),
	httpRequest(`GET /" 200 1 "`),
	"\x16\x03\x01\x02\x00\x01\x00\x01\xfc\x03\x03\r\n\r\n",
}

// serverLog is one log of a real server, and which of the optional fields it must yield.
type serverLog struct{ name, format, fields string }

// unescaped stands for the fields of a log in which the sent quotes leave only address, time and status certain.
const unescaped = "unescaped"

const (
	nginxTabs = `$time_iso8601\t$http_x_forwarded_for\t$remote_addr:$remote_port\t$remote_user\t$request_method\t$host$request_uri\t$status\t$http_referer\t$http_user_agent`
	apacheOwn = `[%{%d/%b/%Y %T}t.%{msec_frac}t %{%z}t] %V \"%{X-Forwarded-For}i\" %a %>s %D \"%r\" \"%{User-Agent}i\" \"%{Referer}i\"`
)

type realServer struct {
	program, config string
	args            []string
	// quiet says that the server does not log requests that are not well-formed HTTP.
	quiet bool
	logs  []serverLog
}

var servers = []realServer{
	{
		program: "nginx", args: []string{"-e", "stderr", "-c", "DIR/config"},
		config: `daemon off; master_process off; pid DIR/pid; events {}
			http {
				client_body_temp_path DIR/tmp; proxy_temp_path DIR/tmp; fastcgi_temp_path DIR/tmp; uwsgi_temp_path DIR/tmp; scgi_temp_path DIR/tmp;
				log_format main '` + nginxCombined + ` "$http_x_forwarded_for"';
				log_format json escape=json '{"time":"$time_iso8601","remote_user":"$remote_user","request":"$request","http_user_agent":"$http_user_agent",'
					'"remote_addr":"$remote_addr","status":"$status","host":"$host","http_referer":"$http_referer","http_x_forwarded_for":"$http_x_forwarded_for"}';
				log_format own '` + nginxTabs + `';
				access_log DIR/combined; access_log DIR/main main; access_log DIR/json json; access_log DIR/own own;
				server { listen 80; listen [::]:80; return 404; }
			}`,
		logs: []serverLog{{"combined", "auto", "agent user"}, {"combined", nginxCombined, "agent user"}, {"main", "auto", "agent user xff"},
			{"json", "auto", "agent user xff host"}, {"own", nginxTabs, "agent user xff host"}},
	},
	{
		program: "apache2", args: []string{"-X", "-f", "DIR/config"},
		config: `LoadModule mpm_prefork_module /usr/lib/apache2/modules/mod_mpm_prefork.so
			LoadModule authz_core_module /usr/lib/apache2/modules/mod_authz_core.so
			LoadModule authz_user_module /usr/lib/apache2/modules/mod_authz_user.so
			LoadModule authn_core_module /usr/lib/apache2/modules/mod_authn_core.so
			LoadModule authn_file_module /usr/lib/apache2/modules/mod_authn_file.so
			LoadModule auth_basic_module /usr/lib/apache2/modules/mod_auth_basic.so
			ServerName shop.example
			ServerRoot DIR
			DocumentRoot DIR
			PidFile DIR/pid
			ErrorLog DIR/error
			Listen 80
			<Location /missing>
				AuthType Basic
				AuthName x
				AuthUserFile /dev/null
				Require valid-user
			</Location>
			CustomLog DIR/common "%h %l %u %t \"%r\" %>s %b"
			CustomLog DIR/vhost "%v:%p ` + apacheCombined + `"
			CustomLog DIR/own "` + apacheOwn + `"
			`,
		logs: []serverLog{{"common", "auto", "user"}, {"vhost", "auto", "agent user host"},
			{"vhost", "%v:%p " + apacheCombined, "agent user host"}, {"own", apacheOwn, "agent xff host"}},
	},
	{
		program: "caddy", args: []string{"run", "--adapter", "caddyfile", "--config", "DIR/config"}, quiet: true,
		config: "{\nadmin off\n}\n:80 {\nlog {\noutput file DIR/json\n}\nrespond 404\n}\n",
		logs:   []serverLog{{"json", "auto", "agent xff host"}},
	},
	{
		program: "haproxy", args: []string{"-db", "-f", "DIR/config"},
		config: `global
				maxconn 20
			frontend web
				mode http
				bind :::80 v4v6
				timeout client 10s
				log stdout format rfc3164 local0
				option httplog
				capture request header X-Forwarded-For len 64
				capture request header Host len 64
				capture request header Referer len 64
				capture request header User-Agent len 200
				http-request return status 404
`,
		logs: []serverLog{{"stdout", "auto", "agent host"}},
	},
}

func TestRealServers(t *testing.T) {
	for _, server := range servers {
		t.Run(server.program, func(t *testing.T) {
			t.Parallel()
			n, dir := nstest.New(t), t.TempDir()
			inDir := func(text string) string { return strings.ReplaceAll(text, "DIR", dir) }
			if err := os.WriteFile(inDir("DIR/config"), []byte(inDir(server.config)), 0o644); err != nil {
				t.Fatal(err)
			}
			stdout, err := os.Create(inDir("DIR/stdout"))
			if err != nil {
				t.Fatal(err)
			}
			defer stdout.Close()
			cmd := exec.Command(nstest.Program(t, server.program))
			for _, arg := range server.args {
				cmd.Args = append(cmd.Args, inDir(arg))
			}
			cmd.Stdout, cmd.Env = stdout, append(os.Environ(), "HOME="+dir, "XDG_CONFIG_HOME="+dir, "XDG_DATA_HOME="+dir)
			n.Server.Start(cmd)
			n.Server.AwaitListener("127.0.0.1:80")
			// Traefik listens before it logs.
			nstest.Eventually(t, "a first line in the log", func() bool {
				exchange(t, n, prober, n.Server.Port(80), httpRequest("GET /missing"))
				info, err := os.Stat(filepath.Join(dir, server.logs[0].name))
				return err == nil && info.Size() > 0
			})

			requests := sentRequests
			if server.quiet {
				requests = requests[:4]
			}
			statuses := map[string]string{}
			first := "2001:db8::10"
			statuses[first] = exchange(t, n, first, n.Server.Port6(80), requests[0])
			for i, request := range requests[1:] {
				client := fmt.Sprint("203.0.113.", 10+i)
				statuses[client] = exchange(t, n, client, n.Server.Port(80), request)
			}
			for _, log := range server.logs {
				records := awaitRecords(t, filepath.Join(dir, log.name), compile(t, log.format), len(statuses))
				for client, status := range statuses {
					r := records[client]
					if r == nil || fmt.Sprint(r.Status) != status || time.Since(time.Unix(r.Time, 0)).Abs() > 5*time.Minute {
						t.Fatalf("%s: %s was answered with %s just now; the record is %+v", log.name, client, status, r)
					}
				}
				if log.fields != unescaped {
					checkFields(t, log, records[first])
				}
			}
		})
	}
}

// exchange sends raw bytes and returns the status of the answer.
func exchange(t *testing.T, n *nstest.Net, from, to, request string) string {
	conn, err := n.Dial("tcp", from, to, nstest.Patience)
	if err != nil {
		t.Fatal(err)
	}
	defer conn.Close()
	_ = conn.SetDeadline(time.Now().Add(nstest.Patience))
	answer := make([]byte, len("HTTP/1.1 200"))
	if _, err = io.WriteString(conn, request); err == nil {
		_, err = io.ReadFull(conn, answer)
	}
	if err != nil {
		t.Fatalf("%q: %v", request, err)
	}
	return string(answer[len("HTTP/1.1 "):])
}

// awaitRecords parses a log once it has a line for each client, leaving out the test's own probes.
func awaitRecords(t *testing.T, path string, format *Format, clients int) map[string]*Record {
	var lines []string
	nstest.Eventually(t, "the lines of "+path, func() bool {
		data, _ := os.ReadFile(path)
		lines = slices.DeleteFunc(slices.Collect(strings.Lines(string(data))), func(line string) bool {
			return strings.Contains(line, "127.0.0.1") || strings.Contains(line, prober) || !strings.HasSuffix(line, "\n")
		})
		return len(lines) >= clients
	})
	p, records := NewParser(format), map[string]*Record{}
	for _, line := range lines {
		r, text := new(Record), []byte(strings.TrimSuffix(line, "\n"))
		if format.steps != nil && p.template(text, r) != fit || !p.Parse(text, r) {
			t.Fatalf("unparsed: %s", line)
		}
		records[r.Peer.String()] = r
	}
	return records
}

func checkFields(t *testing.T, log serverLog, got *Record) {
	sent := func(field, value string) []byte {
		if strings.Contains(log.fields, field) {
			return []byte(value)
		}
		return nil
	}
	want := *got
	want.Method, want.Target, want.Bare = []byte("GET"), []byte(sentTarget), !strings.Contains(log.fields, "agent")
	want.Agent, want.Referer, want.User = sent("agent", sentAgent), sent("agent", sentReferer), sent("user", sentUser)
	want.Host, want.Forwarded = sent("host", "shop.example"), sent("xff", sentChain)
	if summary(got) != summary(&want) {
		t.Errorf("%s:\n got %s\nwant %s", log.name, summary(got), summary(&want))
	}
}
