package nstest

import (
	"encoding/json"
	"fmt"
	"os/exec"
	"strings"
	"time"
)

// Nft runs nft commands, such as "flush ruleset", inside the host and returns their output.
func (h *Host) Nft(commands string) string {
	h.t.Helper()
	return h.Run("nft", commands)
}

// Set reads one of botguard's sets back with nft. It maps each element, written as "203.0.113.1",
// "203.0.113.0/24" or "203.0.113.1-203.0.113.9", to its remaining time in whole seconds. An IPv6
// client appears masked, as "2001:db8:1:2::". A set that does not exist is nil.
func (h *Host) Set(name string) map[string]time.Duration {
	h.t.Helper()
	stdout, stderr, status := h.Exec(exec.Command(Program(h.t, "nft"), "-j", "list", "set", "inet", "botguard", name))
	if status != 0 {
		if !strings.Contains(stderr, "No such file or directory") {
			h.t.Fatalf("nft list set %s: %s", name, stderr)
		}
		return nil
	}
	var listing struct {
		Nftables []struct{ Set struct{ Elem []element } }
	}
	h.check(json.Unmarshal([]byte(stdout), &listing))
	elements := map[string]time.Duration{}
	for _, item := range listing.Nftables {
		for _, e := range item.Set.Elem {
			elements[e.text] = e.left
		}
	}
	return elements
}

// InSet reports whether one of botguard's sets holds addr. nft reads the whole set to tell.
func (h *Host) InSet(name, addr string) bool {
	h.t.Helper()
	_, _, status := h.Exec(exec.Command(Program(h.t, "nft"), "get", "element", "inet", "botguard", name, "{", addr, "}"))
	return status == 0
}

// AwaitInSet returns once one of botguard's sets holds addr.
func (h *Host) AwaitInSet(name, addr string) {
	h.t.Helper()
	Eventually(h.t, addr+" to be in "+name, func() bool { return h.InSet(name, addr) })
}

// element is a set element in any of the shapes that nft prints.
type element struct {
	text string
	left time.Duration
}

func (e *element) UnmarshalJSON(data []byte) error {
	if data[0] == '"' {
		return json.Unmarshal(data, &e.text)
	}
	var shape struct {
		Elem *struct {
			Val     element
			Expires int64
		}
		Prefix *struct {
			Addr string
			Len  int
		}
		Range []string
	}
	err := json.Unmarshal(data, &shape)
	switch {
	case shape.Elem != nil:
		e.text, e.left = shape.Elem.Val.text, time.Duration(shape.Elem.Expires)*time.Second
	case shape.Prefix != nil:
		e.text = fmt.Sprintf("%s/%d", shape.Prefix.Addr, shape.Prefix.Len)
	default:
		e.text = strings.Join(shape.Range, "-")
	}
	return err
}
