package connection

import (
	"bytes"
	"fmt"
	"net/netip"
	"regexp"
	"strconv"
	"strings"
	"unicode"

	"github.com/botguard-project/botguard/internal/decision"
)

const (
	typeSimple  = "simple"
	typeRegexp  = "regexp"
	typeNetwork = "network"
	typeList    = "list"

	envPrefix    = "process.env."
	operandNames = "true, source.ip, source.network, protocol, dest.ip, dest.network, dest.port, dest.host, " +
		"user.id, process.path, process.command or process.env.NAME"
)

type test func(*Connection) bool

// fault is an error in one key of an operator.
type fault struct {
	key string
	err error
}

func faultf(key, format string, args ...any) *fault { return &fault{key, fmt.Errorf(format, args...)} }

// require adds an operator that is not a list to the rule's conditions.
func (r *Rule) require(op *Operator) *fault {
	isSource := op.Operand == "source.ip" || op.Operand == "source.network"
	isDest := op.Operand == "dest.ip" || op.Operand == "dest.network"
	switch {
	case op.Operand == "true":
		return nil
	case (isSource || isDest) && op.Type != typeRegexp:
		return r.requireAddress(op, isSource)
	case op.Type == typeNetwork:
		return faultf("operand", "type network compares addresses, not %q; write source.network or dest.network", op.Operand)
	}
	value, err := newComparison(op)
	if err != nil {
		return err
	}
	switch {
	case isSource:
		r.sourceTests = append(r.sourceTests, func(c *Connection) bool { return value.address(c, c.Source) })
	case isDest:
		r.otherTests = append(r.otherTests, func(c *Connection) bool { return value.address(c, c.Dest) })
	default:
		t, err := r.textTest(op, value)
		if err != nil {
			return err
		}
		if r.otherTests = append(r.otherTests, t); op.Operand == "dest.port" {
			r.portTests = append(r.portTests, t)
		}
	}
	return nil
}

func (r *Rule) requireAddress(op *Operator, isSource bool) *fault {
	var prefixes []netip.Prefix
	for word := range strings.FieldsFuncSeq(op.Data, func(r rune) bool { return r == ',' || unicode.IsSpace(r) }) {
		client, err := decision.ParseClient(word)
		if err != nil {
			return &fault{"data", err}
		}
		prefixes = append(prefixes, client.Prefix)
	}
	if len(prefixes) == 0 {
		return faultf("data", "%s has no data; write an address or a prefix", op.Operand)
	}
	set := newPrefixSet(prefixes)
	if isSource {
		r.sources = set.intersect(r.sources)
	} else {
		r.otherTests = append(r.otherTests, func(c *Connection) bool { return set.contains(c.Dest) })
	}
	return nil
}

func (r *Rule) textTest(op *Operator, value comparison) (test, *fault) {
	switch op.Operand {
	case "dest.host":
		return func(c *Connection) bool {
			return len(c.Host) > 0 && value.bytes(bytes.TrimSuffix(c.Host, []byte(".")))
		}, nil
	case "dest.port":
		if port, err := strconv.ParseUint(op.Data, 10, 16); op.Type == typeSimple && (err != nil || port == 0 || op.Data[0] == '0') {
			return nil, faultf("data", "%q is not a port; write one number up to 65535, or use type regexp", op.Data)
		}
		return func(c *Connection) bool {
			return c.Port != 0 && value.bytes(strconv.AppendUint(c.scratch[:0], uint64(c.Port), 10))
		}, nil
	case "protocol":
		// OpenSnitch writes tcp6 for TCP over IPv6. Whoever writes tcp means that too.
		return func(c *Connection) bool {
			name := append(c.scratch[:0], c.Protocol...)
			return len(name) > 0 && (value.bytes(name) || c.Source.Unmap().Is6() && value.bytes(append(name, '6')))
		}, nil
	}
	field := processField(op.Operand)
	if field == nil {
		return nil, faultf("operand", "unknown operand %q; write %s", op.Operand, operandNames)
	}
	if _, err := strconv.ParseUint(op.Data, 10, 32); op.Operand == "user.id" && op.Type == typeSimple && err != nil {
		return nil, faultf("data", "%q is not a user's number; `id -u NAME` prints it", op.Data)
	}
	r.processOperands = append(r.processOperands, op.Operand)
	return func(c *Connection) bool { return c.Process != nil && value.known(field(c.Process)) }, nil
}

func processField(operand string) func(*Process) string {
	switch operand {
	case "user.id":
		return func(p *Process) string { return p.UserID }
	case "process.path":
		return func(p *Process) string { return p.Path }
	case "process.command":
		return func(p *Process) string { return p.Command }
	}
	if name, ok := strings.CutPrefix(operand, envPrefix); ok && name != "" {
		return func(p *Process) string { return p.Env[name] }
	}
	return nil
}

// comparison holds an operand's value against an operator's data.
type comparison struct {
	expression *regexp.Regexp // nil for type simple
	data       []byte
	sensitive  bool
}

func newComparison(op *Operator) (comparison, *fault) {
	if op.Data == "" {
		return comparison{}, faultf("data", "operand %q has no data to compare with", op.Operand)
	}
	if op.Type == typeSimple {
		return comparison{data: []byte(op.Data), sensitive: op.Sensitive}, nil
	}
	// The first pass keeps the added flag out of the message.
	expression, err := regexp.Compile(op.Data)
	if err == nil && !op.Sensitive {
		expression, err = regexp.Compile("(?i)" + op.Data)
	}
	if err != nil {
		return comparison{}, &fault{"data", err}
	}
	return comparison{expression: expression}, nil
}

func (m comparison) bytes(value []byte) bool {
	switch {
	case m.expression != nil:
		return m.expression.Match(value)
	case m.sensitive:
		return bytes.Equal(value, m.data)
	}
	return bytes.EqualFold(value, m.data)
}

func (m comparison) known(value string) bool {
	switch {
	case value == "":
		return false
	case m.expression != nil:
		return m.expression.MatchString(value)
	case m.sensitive:
		return value == string(m.data)
	}
	return bytes.EqualFold([]byte(value), m.data)
}

func (m comparison) address(c *Connection, addr netip.Addr) bool {
	return addr.IsValid() && m.bytes(plain(addr).AppendTo(c.scratch[:0]))
}

func plain(addr netip.Addr) netip.Addr { return addr.Unmap().WithZone("") }
