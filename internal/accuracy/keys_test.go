package accuracy

import (
	"errors"
	"fmt"
	"net/netip"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/botguard-project/botguard/botguard/scoring"
	"github.com/botguard-project/botguard/internal/core"
	"github.com/botguard-project/botguard/internal/score"
	"github.com/botguard-project/botguard/internal/settings"
	"github.com/botguard-project/botguard/profiles"
)

// smallHost lets a short log reach every limit.
const smallHost = `
HTTP_BOTGUARD_PRESSURE_ELEVATED_RPS=5
HTTP_BOTGUARD_PRESSURE_CRITICAL_RPS=20
HTTP_BOTGUARD_PRESSURE_SURGE=4
HTTP_BOTGUARD_REQUEST_RATE=5
HTTP_BOTGUARD_REQUEST_BURST=20
HTTP_BOTGUARD_GROUP_COMMERCE_MODE=protect
`

// otherValues has a value for each scoring key, but for the groups', that differs from smallHost's.
const otherValues = `
FEATURE_SCORING=false FEATURE_PROFILES=false FEATURE_PATH_SCORING=false FEATURE_PRESSURE=false FEATURE_PREFIX=false
FEATURE_DISTRIBUTED=false ACTIVE_PROFILES=generic PROFILES_DIR=other
THRESHOLD_SUSPECT=5 THRESHOLD_GREY=60 THRESHOLD_BAN=50 THRESHOLD_EMERGENCY=500 STANDING_FACTOR=2 AGGRESSIVE_FACTOR=3
REQUEST_RATE=20 REQUEST_BURST=60 FLOOD_POINTS=3 MISS_RATE=30 MISS_BURST=5 MISS_POINTS=1 EVASION_POINTS=1 METHOD_POINTS=1
VERIFY_FAIL_POINTS=1 PREFIX_CLIENTS=100 DISTRIBUTED_CLIENTS=5 CROWD_WINDOW=1m CROWD_POINTS=5
DECAY_WINDOW=1h DECAY_RATE=0.5 DECAY_FLOOR=2 DECAY_HIGH_SEVERITY_HOLD=0 DECAY_HIGH_SEVERITY_POINTS=5
DECAY_LASTING_HALF_LIFE=1m DECAY_STATE_HOLD=1h
PRESSURE_ELEVATED_RPS=15 PRESSURE_CRITICAL_RPS=200 PRESSURE_MULTIPLIER=1.1 PRESSURE_SURGE=50 PRESSURE_MEMORY=1m PRESSURE_RELEASE=0.1
`

// everything has some of each kind of evidence.
func everything(s *scene) {
	clients := 0
	next := func() {
		clients++
		s.become(clients)
	}
	for _, request := range []string{
		"/.env 404", "//.git/config 404", "/a/..;/b 404", "TRACE / 405", "/?author={n} 301", "POST /login 401", "POST /xmlrpc.php 200", "/{word} 404",
	} {
		next()
		s.repeat(30, second, request)
	}
	for _, request := range []string{"/?s={word} 200", "/cart/ 200"} {
		next()
		s.repeat(160, 25*ms, request)
	}
	s.repeat(40, second, "/ 200")
	next()
	s.repeat(100, 100*ms, "/ 200")
	s.repeat(450, 160*ms, "/ 200")
	next()
	s.repeat(8, 2*minute, "/?author={n} 301")
	next()
	s.loop(12, 0, func() { s.raw(`\x16\x03\x01`, "400") })
	next()
	s.visit("/")
	s.referer = ""
	s.repeat(4, 5*second, "/.env 404")
	for _, request := range []string{"/.env 404", "TRACE / 405"} {
		next()
		s.send(request, request)
		s.repeat(10, 2*minute, "/ 200")
		s.repeat(3, 10*minute, request)
	}
	s.loop(2, minute, func() {
		for n := range 30 {
			s.addr = netip.AddrFrom4([4]byte{198, 51, 100, byte(n)})
			s.repeat(1, 5*second, "POST /wp-login.php 200")
			s.become(100 + n)
			s.send("POST /wp-login.php 200")
		}
	})
}

// verdicts returns the score, state and pressure after each request of a log, under some settings.
func verdicts(t *testing.T, shipped *core.Rules, log []byte, local string) string {
	t.Helper()
	dir := t.TempDir()
	if err := os.Mkdir(filepath.Join(dir, "other"), 0o700); err != nil {
		t.Fatal(err)
	}
	for name, text := range map[string]string{"main.conf.local": smallHost + local, "other/a.yaml": "safe_paths: [env]"} {
		if err := os.WriteFile(filepath.Join(dir, name), []byte(text), 0o600); err != nil {
			t.Fatal(err)
		}
	}
	loaded, err := settings.Load(settings.Locate(dir, ""))
	if err != nil {
		t.Fatal(err)
	}
	rules := new(*shipped)
	rules.Settings = loaded
	if strings.Contains(local, "PROFILES") {
		if rules, err = core.LoadRules(loaded); err != nil {
			t.Fatal(err)
		}
	}
	var batch core.Batch
	core.NewAnalyzer(rules).Analyze(log, "", &batch)
	engine := score.NewEngine(rules.Profiles, loaded.Score)
	var out strings.Builder
	fmt.Fprintln(&out, engine.Points(scoring.SignalVerifyFail))
	for _, o := range batch.Observations {
		if outcome := engine.Request(o.Client, &o.Record, &o.Facts); outcome != nil {
			fmt.Fprint(&out, outcome.OldState, outcome.NewState, outcome.NewScore)
		}
		fmt.Fprintln(&out, engine.Pressure(o.Record.Time))
	}
	return out.String()
}

func TestEveryScoringKeyActs(t *testing.T) {
	t.Parallel()
	text, err := os.ReadFile("../../conf/main.conf")
	if err != nil {
		t.Fatal(err)
	}
	_, section, _ := strings.Cut(string(text), "\n## Scoring\n")
	keys := regexp.MustCompile(`(?m)^#? ?HTTP_BOTGUARD_(\w+)=`).FindAllStringSubmatch(section, -1)
	values := map[string]string{}
	for pair := range strings.FieldsSeq(otherValues) {
		key, value, _ := strings.Cut(pair, "=")
		values[key] = value
	}
	if len(keys) < len(values) {
		t.Fatalf("main.conf has %d scoring keys, and the test %d", len(keys), len(values))
	}
	shipped, log := shippedRules(t), play(everything).log.Bytes()
	usual := verdicts(t, shipped, log, "")
	for _, match := range keys {
		key := match[1]
		value, known := values[key]
		switch {
		case known:
		case strings.HasSuffix(key, "_MODE"):
			value = "disabled"
		case strings.HasSuffix(key, "_MULTIPLIER"):
			value = "3"
		default:
			t.Fatalf("%s needs a place in otherValues", key)
		}
		if verdicts(t, shipped, log, "HTTP_BOTGUARD_"+key+"="+value) == usual {
			t.Errorf("%s=%s changes nothing", key, value)
		}
	}
}

func TestTheManualsRulesLoadAndPassTheirExamples(t *testing.T) {
	t.Parallel()
	text, err := os.ReadFile("../../docs/rules.md")
	if err != nil {
		t.Fatal(err)
	}
	blocks := regexp.MustCompile("(?s)```yaml\n(.*?)```").FindAllSubmatch(text, -1)
	if len(blocks) == 0 {
		t.Fatal("the page has no rules")
	}
	dir := t.TempDir()
	for n, block := range blocks {
		if err := os.WriteFile(filepath.Join(dir, fmt.Sprintf("block%d.yaml", n+1)), block[1], 0o600); err != nil {
			t.Fatal(err)
		}
	}
	set, err := profiles.Load(dir, nil)
	if err == nil {
		err = errors.Join(append(set.Warnings(), set.CheckExamples())...)
	}
	if err != nil {
		t.Error(err)
	}
}
