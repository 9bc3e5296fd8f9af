package policy

import (
	"bytes"

	"github.com/botguard-project/botguard/internal/urlpath"
	"github.com/botguard-project/botguard/internal/yamlfile"
	"github.com/botguard-project/botguard/policy/selector"
)

// allowlistRule is the name by which decisions know a request outside an allowlist.
const allowlistRule = "allowlist"

type selectorRule struct {
	*selector.Selector
	verdict *Verdict
}

type selectorRules struct {
	exempt    []selectorRule
	allowlist []selectorRule // each with the verdict on a request for its domain that none lets in
	everySite *Verdict       // the same for any request, if no entry names a domain
}

func (s *selectorRules) judge(method, host []byte, target *urlpath.Parts) *Verdict {
	for _, rule := range s.exempt {
		if rule.Match(method, host, target.Normalized) && !climbs(target.Decoded) {
			return rule.verdict
		}
	}
	miss := s.everySite
	for _, rule := range s.allowlist {
		if rule.Match(method, host, target.Normalized) && !climbs(target.Decoded) {
			return nil
		}
		if miss == nil && rule.Names(host) {
			miss = rule.verdict
		}
	}
	return miss
}

// climbs reports whether some server might read a decoded path as going up a folder. No browser
// sends one, and where it ends up is in doubt, so no selector vouches for it.
func climbs(path []byte) bool {
	for {
		at := bytes.Index(path, []byte(".."))
		if at < 0 {
			return bytes.IndexByte(path, '%') >= 0 && bytes.Contains(bytes.ToLower(path), []byte("%2e%2e"))
		}
		opens := at == 0 || path[at-1] == '/' || path[at-1] == '\\'
		if path = path[at+len(".."):]; opens && (len(path) == 0 || bytes.IndexByte([]byte(`/\;%`), path[0]) >= 0) {
			return true
		}
	}
}

func (l *loader) readSelectors(list yamlfile.Node, action Action) error {
	rules := &l.policy.selectors
	for _, item := range list.Items() {
		var text string
		if item.Decode(&text) != nil {
			return item.Errorf("a selector is one line of UTF-8 text, such as: - method=GET domain=example.com path=/api/*")
		}
		parsed, err := selector.Parse(text)
		if err != nil {
			return item.Errorf("%w", err)
		}
		v := &Verdict{Action: action, File: ruleFile(item.File()), Line: item.Line(), Rule: parsed.String()}
		if parsed.MatchesAll() {
			l.warnEveryClient(v)
		}
		if action == Exempt {
			v.Reason = reason(Exempt, v.Rule, "")
			rules.exempt = append(rules.exempt, selectorRule{parsed, v})
		} else {
			v.Rule, v.Reason = allowlistRule, "not on the allowlist in "+v.File
			rules.allowlist = append(rules.allowlist, selectorRule{parsed, v})
		}
		l.policy.names[v.Rule] = []namedRule{{}}
	}
	return nil
}

func (l *loader) finishSelectors() {
	rules := &l.policy.selectors
	for _, rule := range rules.allowlist {
		if rule.HasDomain() {
			return
		}
	}
	if len(rules.allowlist) > 0 {
		rules.everySite = rules.allowlist[0].verdict
		l.warn(rules.everySite, "names no domain, so it holds for every site; add domain=, or domain=* if that is meant")
	}
}
