package nstest

import (
	"fmt"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"strings"

	"github.com/nats-io/nats.go"
)

// Nats is Debian's nats-server with JetStream, on port 4222.
type Nats struct {
	*Process
	URL     string
	DataDir string

	host       *Host
	configFile string
}

// Nats starts a server with more lines for its configuration file, and returns once it listens.
func (h *Host) Nats(config string) *Nats {
	h.t.Helper()
	dir := h.t.TempDir()
	server := &Nats{URL: "nats://" + h.Port(4222), DataDir: filepath.Join(dir, "data"), host: h, configFile: filepath.Join(dir, "nats.conf")}
	config = fmt.Sprintf("listen: %q\njetstream { store_dir: %q }\n%s\n", h.Port(4222), server.DataDir, config)
	h.check(os.WriteFile(server.configFile, []byte(config), 0o600))
	server.Start()
	return server
}

// Start starts the server again, after Kill or Stop.
func (s *Nats) Start() {
	s.host.t.Helper()
	s.Process = s.host.Start(exec.Command(Program(s.host.t, "nats-server"), "-c", s.configFile))
	s.host.AwaitListener(s.host.Port(4222))
}

// Connect returns a client of the server, until the test ends.
func (s *Nats) Connect() *nats.Conn {
	s.host.t.Helper()
	conn, err := nats.Connect(s.URL, nats.SetCustomDialer(natsDialer{s.host}), nats.Timeout(Patience))
	s.host.check(err)
	s.host.t.Cleanup(conn.Close)
	return conn
}

type natsDialer struct{ host *Host }

func (d natsDialer) Dial(network, address string) (net.Conn, error) {
	return d.host.DialContext(d.host.t.Context(), network, address)
}

// NatsCluster starts a cluster with a node on each host. The nodes are named node0, node1 and so on.
func NatsCluster(hosts ...*Host) (nodes []*Nats) {
	var routes []string
	for _, host := range hosts {
		routes = append(routes, fmt.Sprintf("%q", "nats://"+host.Port(6222)))
	}
	for i, host := range hosts {
		nodes = append(nodes, host.Nats(fmt.Sprintf("server_name: node%d\ncluster { name: fleet, listen: %q, routes: [%s] }",
			i, host.Port(6222), strings.Join(routes, ", "))))
	}
	return nodes
}
