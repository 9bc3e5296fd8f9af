package decision

import "github.com/botguard-project/botguard/internal/accesslog"

// Request is a scored request that another fleet host saw. Its Peer is the client.
type Request struct {
	accesslog.Record
	// SeenHere says that this host has scored the client lately too. Only such a host may decide on
	// the request: the others know nothing in the client's favour, and would all repeat the decision.
	SeenHere bool
}
