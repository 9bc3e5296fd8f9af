package accesslog

import (
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strings"
)

// maxSteps bounds a format's fields.
const maxSteps = 200

// Format says how lines are laid out. It is immutable.
type Format struct {
	lead  string // the text before the first field
	steps []step // nil if the format is to be detected
	// ambiguous says that text from the client stands on both sides of a guarded field, with no
	// quote or tab between.
	ambiguous bool
	// exclusive says that lines begin with text from the client, which detection could take for the peer.
	exclusive bool
}

// step is one field and the fixed text after it.
type step struct {
	meaning
	shape shape
	then  string
}

// detected holds the names of formats that need no description.
var detected = []string{"", "auto", "combined", "common", "vhost_combined", "json", "nginx", "apache", "caddy", "traefik", "haproxy", "litespeed"}

var (
	nginxDirective  = regexp.MustCompile(`^log_format\s+\S+\s+(escape=(\w+)\s+)?`)
	apacheDirective = regexp.MustCompile(`(?is)^(?:LogFormat|CustomLog\s+\S+)\s+"(.*)"(\s+\S+)?$`)
	nginxString     = regexp.MustCompile(`(?s)^\s*(?:'((?:[^'\\]|\\.)*)'|"((?:[^"\\]|\\.)*)")`)
	nginxVariable   = regexp.MustCompile(`\$(\w+)|\$\{(\w+)\}`)
	apacheField     = regexp.MustCompile(`%%|%[<>]?!?[\d,]*[<>]?(?:\{([^}]*)\})?[<>]?(\^..|[A-Za-z])`)
	configEscapes   = strings.NewReplacer(`\"`, `"`, `\'`, `'`, `\t`, "\t", `\\`, `\`)
)

// CompileFormat reads "auto", an nginx log_format or an Apache LogFormat. It takes the bare string
// as well as the whole directive.
func CompileFormat(text string) (*Format, error) {
	text = strings.TrimSpace(text)
	if slices.Contains(detected, strings.ToLower(text)) {
		return &Format{}, nil
	}
	layout, err := unwrapDirective(text)
	if err != nil {
		return nil, err
	}
	f := &Format{}
	if nginxVariable.MatchString(layout) {
		f.addNginx(layout)
	} else if err := f.addApache(layout); err != nil {
		return nil, err
	}
	if err := f.check(); err != nil {
		return nil, err
	}
	return f, nil
}

// unwrapDirective returns the layout that the server makes of its configuration.
func unwrapDirective(text string) (string, error) {
	if match := apacheDirective.FindStringSubmatch(text); match != nil {
		return configEscapes.Replace(strings.ReplaceAll(match[1], "\\\n", "")), nil
	}
	if match := nginxDirective.FindStringSubmatch(text); match != nil {
		if match[2] == "none" {
			return "", errors.New("with escape=none a client can forge whole lines; remove it from the log_format, or write escape=json")
		}
		text = text[len(match[0]):]
	}
	var joined strings.Builder
	rest := strings.TrimSuffix(text, ";")
	for match := nginxString.FindStringSubmatch(rest); match != nil; match = nginxString.FindStringSubmatch(rest) {
		// In a bare format, a field's own quotes are double.
		if joined.Len() > 0 && match[2] != "" && text[0] == '"' && !strings.Contains(text, `\"`) {
			break
		}
		joined.WriteString(match[1] + match[2])
		rest = rest[len(match[0]):]
	}
	if strings.TrimSpace(rest) == "" {
		text = joined.String()
	}
	return configEscapes.Replace(text), nil
}

func (f *Format) addText(text string) {
	if len(f.steps) == 0 {
		f.lead += text
	} else {
		f.steps[len(f.steps)-1].then += text
	}
}

func (f *Format) addField(field step) {
	if n := len(f.steps); n > 0 && f.steps[n-1].then == "" && f.steps[n-1].role == roleTarget && field.role == roleQuery {
		// A path and its query with nothing between them are the target.
		f.steps[n-1].rank = rankTarget
		return
	}
	f.steps = append(f.steps, field)
}

func (f *Format) addNginx(layout string) {
	end := 0
	for _, at := range nginxVariable.FindAllStringIndex(layout, -1) {
		f.addText(layout[end:at[0]])
		f.addField(nginxField(strings.ToLower(strings.Trim(layout[at[0]:at[1]], "${}"))))
		end = at[1]
	}
	f.addText(layout[end:])
}

func (f *Format) addApache(layout string) error {
	end := 0
	for _, at := range apacheField.FindAllStringIndex(layout, -1) {
		f.addText(layout[end:at[0]])
		end = at[1]
		match := apacheField.FindStringSubmatch(layout[at[0]:at[1]])
		switch argument, letter := match[1], match[2]; {
		case match[0] == "%%":
			f.addText("%")
		case letter == "t":
			if err := f.addApacheTime(argument); err != nil {
				return err
			}
		default:
			field := apacheMeaning(letter, strings.ToLower(argument))
			if field.role == roleStatus && strings.Contains(match[0], ">") {
				field.rank++
			}
			f.addField(field)
		}
	}
	f.addText(layout[end:])
	return nil
}

func (f *Format) addApacheTime(layout string) error {
	layout = strings.TrimPrefix(strings.TrimPrefix(layout, "begin:"), "end:")
	switch layout {
	case "", "begin", "end":
		f.addText("[")
		f.addField(wholeTime)
		f.addText("]")
		return nil
	case "sec", "msec", "usec":
		f.addField(wholeTime)
		return nil
	case "msec_frac", "usec_frac":
		f.addField(step{shape: shapeNumber})
		return nil
	}
	layout = strings.NewReplacer("%%", "%%", "%F", "%Y-%m-%d", "%T", "%H:%M:%S", "%X", "%H:%M:%S", "%R", "%H:%M", "%h", "%b").Replace(layout)
	for {
		text, rest, found := strings.Cut(layout, "%")
		if f.addText(text); !found {
			return nil
		}
		if rest == "" || timeParts[rest[0]] == (step{}) {
			return fmt.Errorf("%%%.1s in a time is not understood; use %%t, or %%Y %%m %%b %%d %%H %%M %%S %%z", rest)
		}
		f.addField(timeParts[rest[0]])
		layout = rest[1:]
	}
}

// check refuses a format that cannot tell who did what and when.
func (f *Format) check() error {
	hasRole := func(r role) bool { return slices.ContainsFunc(f.steps, func(s step) bool { return s.role == r }) }
	hasShape := func(want shape) bool {
		return slices.ContainsFunc(f.steps, func(s step) bool { return s.shape == want })
	}
	switch {
	case len(f.steps) == 0:
		return errors.New("the format has no fields; write auto, or paste an nginx log_format or an Apache LogFormat")
	case len(f.steps) > maxSteps:
		return fmt.Errorf("the format has %d fields; the limit is %d", len(f.steps), maxSteps)
	case !hasRole(rolePeer):
		return errors.New("the format lacks the address that connected; add $remote_addr or %a, as a header alone can be forged")
	case !hasShape(shapeTime) && (!hasShape(shapeYear) || !hasShape(shapeDay) || !hasShape(shapeMinute)):
		return errors.New("the format lacks the time; add $time_local or %t")
	case !hasRole(roleStatus):
		return errors.New("the format lacks the status; add $status or %>s")
	case !hasRole(roleRequest) && !hasRole(roleTarget):
		return errors.New(`the format lacks the request; add "$request" or "%r"`)
	}
	f.weighClientText()
	return nil
}

// weighClientText works out what the fields that a client writes could imitate.
func (f *Format) weighClientText() {
	var peerSeen, textBefore, guardedAfterText bool
	for i, s := range f.steps {
		switch {
		case s.shape <= shapeHost:
			f.ambiguous = f.ambiguous || guardedAfterText
			textBefore = true
			// Detection copes with a leading site that the server has checked, and with JSON.
			checkedSite := i == 0 && s.role == roleHost && s.rank != nginxFields["http_host"].rank
			f.exclusive = f.exclusive || !peerSeen && !checkedSite && !strings.HasPrefix(f.lead, "{")
		case s.role.guarded():
			guardedAfterText = guardedAfterText || textBefore
			peerSeen = peerSeen || s.role == rolePeer
		}
		if strings.ContainsAny(s.then, "\"\t") {
			textBefore, guardedAfterText = false, false
		}
	}
}
