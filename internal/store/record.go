package store

import (
	"encoding/binary"
	"errors"
	"hash/crc32"
	"net/netip"
	"slices"
	"time"

	"github.com/botguard-project/botguard/botguard/crawler"
	"github.com/botguard-project/botguard/botguard/scoring"
	"github.com/botguard-project/botguard/internal/decision"
)

// A record is a decision as the file holds it: the fields in the order of appendRecord, then the
// evidence if there is any, then a checksum. bbolt has none of its own, and one flipped bit in a
// key would otherwise ban a stranger.

var errBadRecord = errors.New("a record fails its checksum")

// key is a client: 4 or 6, the address, and the prefix length. IPv4 leaves the rest zero.
type key [18]byte

const keySize4 = 6

func keyOf(client decision.Client) (k key) {
	if addr := client.Addr(); addr.Is4() {
		k[0], k[5] = 4, byte(client.Bits())
		*(*[4]byte)(k[1:]) = addr.As4()
	} else {
		k[0], k[17] = 6, byte(client.Bits())
		*(*[16]byte)(k[1:]) = addr.As16()
	}
	return k
}

func keyFrom(stored []byte) (k key) {
	copy(k[:], stored)
	return k
}

// stored returns the key without its padding.
func (k *key) stored() []byte {
	if k[0] == 4 {
		return k[:keySize4]
	}
	return k[:]
}

func (k *key) client() decision.Client {
	if k[0] == 4 {
		return decision.Client{Prefix: netip.PrefixFrom(netip.AddrFrom4([4]byte(k[1:])), int(k[5]))}
	}
	return decision.Client{Prefix: netip.PrefixFrom(netip.AddrFrom16([16]byte(k[1:])), int(k[17]))}
}

var castagnoli = crc32.MakeTable(crc32.Castagnoli)

// checksum starts from the format version, so that a later format's record never passes for ours.
func checksum(key, body []byte) uint32 {
	return crc32.Update(crc32.Update(formatVersion, castagnoli, key), castagnoli, body)
}

func seal(key, body []byte) []byte {
	return binary.LittleEndian.AppendUint32(body, checksum(key, body))
}

func unseal(key, value []byte) (body []byte, ok bool) {
	if len(value) < crc32.Size {
		return nil, false
	}
	body = value[:len(value)-crc32.Size]
	return body, checksum(key, body) == binary.LittleEndian.Uint32(value[len(body):])
}

// appendRecord appends a decision's record, without the checksum, to out.
func appendRecord(out []byte, d *decision.Decision, withEvidence bool) []byte {
	out = binary.AppendVarint(out, d.ForgetAt().Unix())
	out = append(out, byte(d.State), byte(d.Previous), byte(d.Verify), d.Offences.Greys, d.Offences.Bans)
	out = appendTime(out, d.Time, time.Unix(0, 0))
	out = appendTime(out, d.Until, d.Time)
	out = appendTime(out, d.EmergencyUntil, d.Time)
	out = binary.AppendVarint(out, int64(d.Score))
	out = binary.AppendVarint(out, int64(d.Hits))
	for _, text := range [...]string{string(d.Source), d.Reason, d.Bot, d.Hostname, d.Origin} {
		out = appendField(out, text)
	}
	var scratch [128]byte
	rules := scratch[:0]
	for _, rule := range d.Rules {
		rules = appendField(rules, rule)
	}
	out = appendField(out, rules)
	if withEvidence {
		out = appendEvidence(out, d)
	}
	return out
}

// appendEvidence writes each text once, and its number when it comes again: the requests of one
// client mostly share their agent, host and rule.
func appendEvidence(out []byte, d *decision.Decision) []byte {
	var seen []string
	for _, e := range d.Evidence {
		out = appendTime(out, e.Time, d.Time)
		out = binary.AppendVarint(out, int64(e.Points))
		out = binary.AppendVarint(out, int64(e.Status))
		for _, text := range evidenceTexts(&e) {
			number := slices.Index(seen, *text) + 1
			out = binary.AppendUvarint(out, uint64(number))
			if number == 0 {
				out, seen = appendField(out, *text), append(seen, *text)
			}
		}
	}
	return out
}

func evidenceTexts(e *decision.Evidence) [7]*string {
	return [...]*string{&e.Signal, &e.Rule, &e.Why, &e.Method, &e.Target, &e.Agent, &e.Host}
}

func appendField[T string | []byte](out []byte, field T) []byte {
	return append(binary.AppendUvarint(out, uint64(len(field))), field...)
}

// appendTime writes 0 for the zero time, and else 1 and the distance from base.
func appendTime(out []byte, t, base time.Time) []byte {
	if t.IsZero() {
		return append(out, 0)
	}
	out = binary.AppendVarint(append(out, 1), t.Unix()-base.Unix())
	return binary.AppendVarint(out, int64(t.Nanosecond()-base.Nanosecond()))
}

// forgetAt returns the Unix second during which a record stops mattering.
func forgetAt(record []byte) int64 {
	at, _ := binary.Varint(record)
	return at
}

// scanner takes values off the front of data. Once one is cut short, all that follow are zero.
type scanner struct {
	data   []byte
	failed bool
}

func (s *scanner) take(size uint64) []byte {
	if size > uint64(len(s.data)) {
		s.data, s.failed = nil, true
		return nil
	}
	taken := s.data[:size]
	s.data = s.data[size:]
	return taken
}

func (s *scanner) byte() byte {
	if taken := s.take(1); taken != nil {
		return taken[0]
	}
	return 0
}

func (s *scanner) uvarint() uint64 {
	value, size := binary.Uvarint(s.data)
	if size <= 0 {
		s.data, s.failed = nil, true
		return 0
	}
	s.data = s.data[size:]
	return value
}

func (s *scanner) varint() int64 {
	zigzag := s.uvarint()
	return int64(zigzag>>1) ^ -int64(zigzag&1)
}

func (s *scanner) field() []byte { return s.take(s.uvarint()) }

func (s *scanner) time(base time.Time) time.Time {
	if s.byte() == 0 {
		return time.Time{}
	}
	return time.Unix(base.Unix()+s.varint(), int64(base.Nanosecond())+s.varint())
}

// maxShared bounds a decoder's tables. Past it, each decision gets strings of its own.
const maxShared = 4096

// decoder reads records. Its decisions share equal strings and rule lists, so that a million of
// them cost few allocations.
type decoder struct {
	texts map[string]string
	rules map[string][]string
}

func newDecoder() *decoder {
	return &decoder{texts: map[string]string{}, rules: map[string][]string{}}
}

// decode fills d from a record, except for the evidence, which it returns undecoded.
func (c *decoder) decode(stored, record []byte, d *decision.Decision) (evidence []byte, err error) {
	body, ok := unseal(stored, record)
	s := scanner{data: body}
	s.varint()
	k := keyFrom(stored)
	*d = decision.Decision{Client: k.client()}
	d.State, d.Previous = scoring.IPState(s.byte()), scoring.IPState(s.byte())
	d.Verify = crawler.VerifyStatus(s.byte())
	d.Offences = decision.Offences{Greys: s.byte(), Bans: s.byte()}
	d.Time = s.time(time.Unix(0, 0))
	d.Until, d.EmergencyUntil = s.time(d.Time), s.time(d.Time)
	d.Score, d.Hits = int(s.varint()), int(s.varint())
	d.Source = decision.Source(c.text(s.field()))
	d.Reason, d.Bot = c.text(s.field()), c.text(s.field())
	d.Hostname, d.Origin = string(s.field()), c.text(s.field())
	d.Rules = c.ruleList(s.field())
	if !ok || s.failed {
		return nil, errBadRecord
	}
	return s.data, nil
}

func (c *decoder) text(field []byte) string {
	if len(field) == 0 {
		return ""
	}
	text, ok := c.texts[string(field)]
	if !ok {
		if text = string(field); len(c.texts) < maxShared {
			c.texts[text] = text
		}
	}
	return text
}

func (c *decoder) ruleList(field []byte) []string {
	if len(field) == 0 {
		return nil
	}
	rules, ok := c.rules[string(field)]
	if !ok {
		for s := (scanner{data: field}); len(s.data) > 0; {
			rules = append(rules, c.text(s.field()))
		}
		if rules = slices.Clip(rules); len(c.rules) < maxShared {
			c.rules[string(field)] = rules
		}
	}
	return rules
}

// decodeWhole reads a record with its evidence.
func decodeWhole(stored, record []byte) (*decision.Decision, error) {
	d := new(decision.Decision)
	evidence, err := newDecoder().decode(stored, record, d)
	if err != nil {
		return nil, err
	}
	var seen []string
	for s := (scanner{data: evidence}); len(s.data) > 0; {
		e := decision.Evidence{Time: s.time(d.Time), Points: int(s.varint()), Status: int(s.varint())}
		for _, text := range evidenceTexts(&e) {
			number := s.uvarint()
			if number == 0 {
				seen = append(seen, string(s.field()))
				number = uint64(len(seen))
			}
			if s.failed || number > uint64(len(seen)) {
				return nil, errBadRecord
			}
			*text = seen[number-1]
		}
		d.Evidence = append(d.Evidence, e)
	}
	return d, nil
}
