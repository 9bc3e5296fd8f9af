package nstest

import (
	"cmp"
	"fmt"
	"net/netip"
	"os"
	"os/exec"
	"path/filepath"
	"strings"

	"github.com/miekg/dns"
)

// NginxOptions shape a test's nginx. The zero value serves port 80 and logs in combined format.
type NginxOptions struct {
	Ports     []uint16
	AccessLog string // a path, or "off"
	LogFormat string // what follows the name in a log_format directive, quotes included
	HTTP      string // more directives for the http block
	Server    string // more directives for the server block
}

// Nginx is a running nginx. It serves "/", everything under /assets/ and /pages/, and the files
// that a test puts in Root. All else is 404.
type Nginx struct {
	*Process
	AccessLog, Root string
}

const nginxConfig = `daemon off;
master_process off;
pid %[1]s/nginx.pid;
error_log stderr;
events { worker_connections 4096; }
http {
	client_body_temp_path %[1]s/temp;
	proxy_temp_path %[1]s/temp;
	fastcgi_temp_path %[1]s/temp;
	uwsgi_temp_path %[1]s/temp;
	scgi_temp_path %[1]s/temp;
	log_not_found off;
	keepalive_requests 1000000;
	%[2]s
	server {
		root %[1]s/root;
		location /assets/ { return 200 "asset\n"; }
		location /pages/ { return 200 "page\n"; }
		%[3]s
	}
}
`

// Nginx starts Debian's nginx on the host, for IPv4 and IPv6, and returns once it listens.
func (h *Host) Nginx(options NginxOptions) *Nginx {
	h.t.Helper()
	dir := h.t.TempDir()
	site := &Nginx{AccessLog: cmp.Or(options.AccessLog, filepath.Join(dir, "access.log")), Root: filepath.Join(dir, "root")}
	h.check(os.Mkdir(site.Root, 0o755))
	h.check(os.WriteFile(filepath.Join(site.Root, "index.html"), []byte("<h1>Welcome</h1>\n"), 0o644))

	logging := fmt.Sprintf("access_log %q;", site.AccessLog)
	if options.LogFormat != "" {
		logging = fmt.Sprintf("log_format custom %s; access_log %q custom;", options.LogFormat, site.AccessLog)
	}
	if len(options.Ports) == 0 {
		options.Ports = []uint16{80}
	}
	var listen strings.Builder
	for _, port := range options.Ports {
		fmt.Fprintf(&listen, "listen %d backlog=4096; listen [::]:%[1]d backlog=4096;\n", port)
	}
	config := filepath.Join(dir, "nginx.conf")
	h.check(os.WriteFile(config, fmt.Appendf(nil, nginxConfig, dir, logging+options.HTTP, listen.String()+options.Server), 0o644))

	site.Process = h.Start(exec.Command(Program(h.t, "nginx"), "-e", "stderr", "-p", dir, "-c", config))
	h.AwaitListener(h.Port6(options.Ports[len(options.Ports)-1]))
	return site
}

// Resolver is where Dnsmasq listens, inside its host.
const Resolver = "127.0.0.1:53"

// Dnsmasq starts Debian's dnsmasq on the host. It knows only the records that its arguments give,
// such as those of HostRecord and PTRRecord, and answers NXDOMAIN for every other name.
func (h *Host) Dnsmasq(args ...string) *Process {
	h.t.Helper()
	process := h.Start(exec.Command(Program(h.t, "dnsmasq"), append([]string{
		"--no-daemon", "--conf-file=/dev/null", "--no-resolv", "--no-hosts", "--local=/#/",
		"--bind-interfaces", "--listen-address=127.0.0.1",
	}, args...)...))
	h.AwaitListener(Resolver)
	return process
}

// HostRecord gives addr a reverse name that leads back to it.
func HostRecord(name, addr string) string { return "--host-record=" + name + "," + addr }

// PTRRecord gives addr a reverse name and no forward record, as a forger would.
func PTRRecord(name, addr string) string {
	reverse, _ := dns.ReverseAddr(netip.MustParseAddr(addr).String())
	return "--ptr-record=" + strings.TrimSuffix(reverse, ".") + "," + name
}
