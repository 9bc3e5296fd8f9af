package accesslog

import "bytes"

// role is what a value of a JSON line or a custom format stands for.
type role uint8

const (
	roleNone role = iota
	// The guarded roles, which no text from a client may supply.
	rolePeer
	roleClient // whom Caddy or Traefik takes for the client, by its own list of proxies
	roleStatus
	roleTime

	roleRequest
	roleMethod
	roleTarget
	roleQuery
	roleProtocol
	roleReferer
	roleAgent
	roleUser
	roleHost
	roleForwarded
	rolePort
	roleServer
	roleCount
)

func (r role) guarded() bool { return r >= rolePeer && r <= roleTime }

// meaning is a role, and how well a field fills it: of two fields, the higher rank counts.
type meaning struct {
	role role
	rank uint8
}

// Ranks of roleTarget.
const (
	rankDecodedPath = 1
	rankURL         = 2 // may begin with the site's own scheme and name
	rankPath        = 3
	rankTarget      = 4 // has its query
)

// fields collects one line's values, still escaped.
type fields struct {
	values [roleCount][]byte
	ranks  [roleCount]uint8 // 0 if the line has no such field
	// doubtful marks the values of a JSON line that came after text from the client.
	doubtful [roleCount]bool
}

func (f *fields) set(m meaning, value []byte) {
	if m.rank > f.ranks[m.role] {
		f.values[m.role], f.ranks[m.role] = value, m.rank
	}
}

func (f *fields) get(r role) []byte {
	if f.ranks[r] == 0 {
		return nil
	}
	return present(f.values[r])
}

// record fills r from the fields, but for the time.
func (p *Parser) record(r *Record, escaped bool) (ok bool) {
	f := &p.fields
	if escaped {
		for role := roleRequest; role < roleCount; role++ {
			f.values[role] = p.unescape(f.get(role))
		}
	}
	peer, client := f.get(rolePeer), f.get(roleClient)
	if f.ranks[rolePeer] == 0 {
		peer = client
	}
	if r.Peer, ok = parseEndpoint(peer); !ok {
		return false
	}
	// Caddy writes 0 when no handler answered, and nginx as a JSON number drops leading zeros.
	status, ok := parseNumber(f.get(roleStatus))
	if !ok || status > 999 {
		return false
	}
	r.Status = uint16(status)
	r.Referer, r.Agent, r.User, r.Forwarded = f.get(roleReferer), f.get(roleAgent), f.get(roleUser), f.get(roleForwarded)
	if r.Forwarded == nil && client != nil {
		if addr, _ := parseAddr(client); addr != r.Peer {
			r.Forwarded = client
		}
	}
	r.Bare = f.ranks[roleAgent] == 0
	p.setHost(r, f.get(roleHost))
	r.Port = parsePort(f.get(rolePort))
	if server := f.get(roleServer); server != nil {
		r.Server, _ = parseEndpoint(server)
	}
	p.assembleRequest(r)
	return true
}

// assumedMethod keeps the requests of a log without methods from looking malformed.
var assumedMethod = []byte("GET")

func (p *Parser) assembleRequest(r *Record) {
	f := &p.fields
	request, method := f.get(roleRequest), f.get(roleMethod)
	if len(request) > 0 && (len(method) == 0 || bytes.IndexByte(request, ' ') >= 0) {
		p.setRequest(r, request)
		return
	}
	r.Method, r.Target, r.UDP = method, f.get(roleTarget), hasPrefix(f.get(roleProtocol), "HTTP/3")
	if len(r.Target) == 0 {
		r.Target = request // some logs have only the target under that name
		return
	}
	if f.ranks[roleTarget] == rankURL {
		p.moveOriginToHost(r)
	}
	if f.ranks[roleMethod] == 0 {
		r.Method = assumedMethod
	}
	query := bytes.TrimPrefix(f.get(roleQuery), []byte("?"))
	if len(query) > 0 && f.ranks[roleTarget] < rankTarget && bytes.IndexByte(r.Target, '?') < 0 {
		r.Target = append(append(append(p.reserve(len(r.Target)+1+len(query)), r.Target...), '?'), query...)
	}
}
