package botguard

import (
	"context"
	"net/netip"

	"github.com/botguard-project/botguard/nft"
)

// SuspectReader reads the suspect sets, which the kernel fills by itself.
type SuspectReader struct {
	table *nft.Table // nil: open one for each read
}

// NewSuspectReader returns a reader that holds nothing open between reads.
func NewSuspectReader() *SuspectReader { return &SuspectReader{} }

// ReadSuspects returns the IPv4 and IPv6 clients that lately went over the connection rate. It
// needs CAP_NET_ADMIN.
func (r *SuspectReader) ReadSuspects(ctx context.Context) ([]netip.Addr, error) {
	if err := ctx.Err(); err != nil {
		return nil, err
	}
	if r.table != nil {
		return r.table.Suspects()
	}
	table, err := nft.Open()
	if err != nil {
		return nil, err
	}
	defer table.Close()
	return table.Suspects()
}
