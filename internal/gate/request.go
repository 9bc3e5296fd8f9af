package gate

import (
	"cmp"
	"net/http"
	"net/netip"
	"net/url"
	"strconv"
	"strings"

	"github.com/botguard-project/botguard/internal/accesslog"
	"github.com/botguard-project/botguard/internal/core"
	"github.com/botguard-project/botguard/policy"
)

// serverHeader holds "address port protocol" of the connection that the request came on.
const serverHeader = "X-Botguard-Server"

// clientOf finds the client as the log reader does. The caller counts as the last proxy, and one on
// the Unix socket as loopback.
func (g *Gate) clientOf(r *http.Request, rules *core.Rules) netip.Addr {
	caller := netip.IPv6Loopback()
	if endpoint, err := netip.ParseAddrPort(r.RemoteAddr); err == nil {
		caller = endpoint.Addr().Unmap().WithZone("")
	}
	chain := cmp.Or(strings.Join(r.Header["X-Forwarded-For"], ","), r.Header.Get("X-Real-Ip"))
	if chain != "" && !rules.NeverBlock.IsProxy(caller) {
		g.stranger.Store(&sighting{caller, g.uptime()})
	}
	return accesslog.ClientAddr(&accesslog.Record{Peer: caller, Forwarded: []byte(chain)}, rules.NeverBlock.IsProxy)
}

// policyRequest describes the request that the server asks about. What it does not say stays empty,
// and so matches no rule.
func policyRequest(addr netip.Addr, r *http.Request) *policy.Request {
	site := url.URL{Host: r.Header.Get("X-Forwarded-Host")}
	request := &policy.Request{
		Addr:       addr,
		Method:     []byte(cmp.Or(r.Header.Get("X-Forwarded-Method"), r.Header.Get("X-Original-Method"))),
		Host:       []byte(strings.ToLower(strings.TrimSuffix(site.Hostname(), "."))),
		Target:     []byte(cmp.Or(r.Header.Get("X-Forwarded-Uri"), r.Header.Get("X-Original-Uri"))),
		Agent:      []byte(r.UserAgent()),
		AgentKnown: true,
	}
	if server := strings.Fields(r.Header.Get(serverHeader)); len(server) == 3 {
		address, _ := netip.ParseAddr(server[0])
		request.Server, request.UDP = address.Unmap(), strings.HasPrefix(server[2], "HTTP/3")
		if port, err := strconv.ParseUint(server[1], 10, 16); err == nil {
			request.Port = uint16(port)
		}
	}
	return request
}
