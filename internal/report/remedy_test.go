package report

import (
	"bufio"
	"fmt"
	"net"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"syscall"
	"testing"
	"time"

	"pgregory.net/rapid"

	"github.com/botguard-project/botguard/internal/nstest"
)

func TestAgentPatternMatchesItsAgentAndIsInert(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		agent := string(rapid.SliceOfN(rapid.Byte(), 1, 40).Draw(t, "agent"))
		pattern := agentPattern(agent)
		compiled := regexp.MustCompile(pattern)
		if !compiled.MatchString(agent) || compiled.MatchString(agent+"x") || compiled.MatchString(chrome) {
			t.Fatalf("%s does not match %q alone", pattern, agent)
		}
		if strings.ContainsAny(pattern[:len(pattern)-1], "\"'`$%{}#\n\r") {
			t.Fatalf("%s could end its string", pattern)
		}
	})
}

// webServer says how to run a real server with a rule for an agent and one for a path.
type webServer struct {
	program string
	args    []string // followed by the configuration file
	config  func(dir, address, agentRule, pathRule string) string
	refusal int // the answer of the rule for a path
}

var webServers = map[string]webServer{
	"nginx": {"nginx", []string{"-e", "stderr", "-c"}, func(dir, address, agentRule, pathRule string) string {
		forHTTP, forServer, _ := strings.Cut(pathRule, "\n\n")
		return fmt.Sprintf(`daemon off; master_process off; pid %[1]s/pid; events {}
			http { access_log off; client_body_temp_path %[1]s; proxy_temp_path %[1]s; fastcgi_temp_path %[1]s;
			uwsgi_temp_path %[1]s; scgi_temp_path %[1]s; %s server { listen %s; %s %s location / { empty_gif; } } }`,
			dir, forHTTP, address, agentRule, forServer)
	}, http.StatusServiceUnavailable},
	"Apache": {"apache2", []string{"-X", "-f"}, func(dir, address, agentRule, pathRule string) string {
		return fmt.Sprintf(`LoadModule mpm_prefork_module /usr/lib/apache2/modules/mod_mpm_prefork.so
			LoadModule authz_core_module /usr/lib/apache2/modules/mod_authz_core.so
			ServerName localhost
			PidFile %[1]s/pid
			ErrorLog %[1]s/errors
			DocumentRoot /usr/lib/apache2
			User nobody
			Group nogroup
			Listen %s
			<VirtualHost *>
			%s
			%s
			</VirtualHost>`, dir, address, agentRule, pathRule)
	}, http.StatusForbidden},
	"Caddy": {"caddy", []string{"run", "--adapter", "caddyfile", "--config"}, func(_, address, agentRule, pathRule string) string {
		return fmt.Sprintf("{\nadmin off\n}\nhttp://%s {\nbind 127.0.0.1\n%s\n%s\n}\n", address, agentRule, pathRule)
	}, http.StatusForbidden},
}

func TestRulesWorkInTheRealServers(t *testing.T) {
	t.Parallel()
	agent := strings.ReplaceAll(hostile, "\x1b", "") // servers refuse a control character themselves
	const page = `/find(1)+$a'b;c%7Bd?`
	for name, server := range webServers {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			address := server.start(t, ruleFor(name, agentRemedies(agent, false, Estimate{})), ruleFor(name, pathRemedies(page)))
			if got := status(t, address, "/", "User-Agent: "+agent); got != http.StatusForbidden {
				t.Errorf("the swarm's agent got %d", got)
			}
			refused := false
			for try := 0; try < 500 && !refused; try++ {
				refused = status(t, address, page+"q=1", "User-Agent: "+chrome) == server.refusal
			}
			if !refused {
				t.Error("the swarm's path was never refused")
			}
			for _, person := range [][2]string{
				{"/", "User-Agent: " + chrome}, {page + "q=1", "Cookie: session=1"}, {strings.TrimSuffix(page, "?"), "Accept: */*"},
			} {
				if got := status(t, address, person[0], person[1]); got != http.StatusOK && got != http.StatusNotFound {
					t.Errorf("%q got %d", person, got)
				}
			}
		})
	}
}

func ruleFor(server string, remedies []Remedy) (rule string) {
	for _, remedy := range remedies {
		if remedy.For == server {
			rule = remedy.Rule
		}
	}
	return rule
}

func (s webServer) start(t *testing.T, agentRule, pathRule string) (address string) {
	program := nstest.Program(t, s.program)
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	address = listener.Addr().String()
	listener.Close()
	dir := t.TempDir()
	config := filepath.Join(dir, "config")
	if err := os.WriteFile(config, []byte(s.config(dir, address, agentRule, pathRule)), 0o600); err != nil {
		t.Fatal(err)
	}
	command := exec.Command(program, append(s.args, config)...)
	command.Env = []string{"HOME=" + dir}
	command.Stderr = t.Output()
	command.SysProcAttr = &syscall.SysProcAttr{Setpgid: true} // Apache signals its whole group
	if err := command.Start(); err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() {
		_ = command.Process.Kill()
		_ = command.Wait()
	})
	for deadline := time.Now().Add(30 * time.Second); time.Now().Before(deadline); time.Sleep(20 * time.Millisecond) {
		if conn, err := net.Dial("tcp", address); err == nil {
			conn.Close()
			return address
		}
	}
	t.Fatalf("%s did not start", s.program)
	return ""
}

// status writes the request by hand, so that the target goes out as it is.
func status(t *testing.T, address, target, header string) int {
	t.Helper()
	conn, err := net.Dial("tcp", address)
	if err != nil {
		t.Fatal(err)
	}
	defer conn.Close()
	fmt.Fprintf(conn, "GET %s HTTP/1.0\r\nHost: %s\r\n%s\r\n\r\n", target, address, header)
	response, err := http.ReadResponse(bufio.NewReader(conn), nil)
	if err != nil {
		t.Fatal(err)
	}
	response.Body.Close()
	return response.StatusCode
}
