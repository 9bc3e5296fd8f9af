package settings

import (
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"
)

func write(t *testing.T, dir string, files map[string]string) string {
	t.Helper()
	for name, text := range files {
		path := filepath.Join(dir, name)
		if err := os.MkdirAll(filepath.Dir(path), 0o755); err != nil {
			t.Fatal(err)
		}
		if err := os.WriteFile(path, []byte(text), 0o644); err != nil {
			t.Fatal(err)
		}
	}
	return dir
}

func loadLocal(t *testing.T, text string) (*Settings, error) {
	t.Helper()
	return Load(Locate(write(t, t.TempDir(), map[string]string{"main.conf.local": text}), ""))
}

func TestLaterFilesWinInAnNFTBanTree(t *testing.T) {
	dir := write(t, t.TempDir(), map[string]string{
		"conf.d/botguard/main.conf":       "HTTP_BOT_BAN_TTL=1\nHTTP_BOT_GREY_TTL=1\nHTTP_BOT_ALLOW_TTL=1\n",
		"conf.d/botguard/main.conf.local": "HTTP_BOT_BAN_TTL=2\nHTTP_BOT_GREY_TTL=2\n",
		"nftban.conf.local":               "[[ -f x ]] && source x\nNFTBAN_X=1\nHTTP_BOT_BAN_TTL=3\n",
	})
	s, err := Load(Locate("", filepath.Join(dir, "conf.d/botguard/main.conf")))
	if err != nil {
		t.Fatal(err)
	}
	if s.AllowTTL != time.Second || s.GreyTTL != 2*time.Second || s.BanTTL != 3*time.Second || len(s.Warnings) > 0 {
		t.Errorf("got %v, %v, %v, and warnings %v", s.AllowTTL, s.GreyTTL, s.BanTTL, s.Warnings)
	}
	if s.Enabled || s.AllowedCrawlersFile != filepath.Join(dir, "conf.d/botguard/allowed_crawlers.conf") {
		t.Errorf("a main.conf of its own gives Enabled %v and crawlers from %s", s.Enabled, s.AllowedCrawlersFile)
	}
}

func TestValuesInAnySpelling(t *testing.T) {
	for line, want := range map[string]string{
		"HTTP_BOT_LOG_DECISIONS=No":                                                    "false",
		"HTTP_BOT_SUSPECT_RATE=5/Second":                                               "5/second",
		"HTTP_BOT_LOG_LEVEL=debug":                                                     "DEBUG",
		"HTTP_BOTGUARD_GROUP_AUTH_MODE=Monitor":                                        "monitor",
		"HTTP_BOTGUARD_PORTS=8443, 80 80":                                              "80,8443",
		"HTTP_BOTGUARD_NEVER_BLOCK=192.0.2.9/24 ::1":                                   "192.0.2.0/24,::1/128",
		"HTTP_BOTGUARD_DNS_SERVERS=192.0.2.53,[::1]:54,::2":                            "192.0.2.53:53,[::1]:54,[::2]:53",
		"HTTP_BOTGUARD_ACCESS_LOGS=Auto /srv/*.log":                                    "auto,/srv/*.log",
		"HTTP_BOTGUARD_GATE_LISTEN=unix:/run/gate":                                     "/run/gate",
		"HTTP_BOTGUARD_GATE_LISTEN=localhost:9000":                                     "127.0.0.1:9000",
		`HTTP_BOTGUARD_LOG_FORMAT='$remote_addr [$time_local] ' '"$request" $status';`: `$remote_addr [$time_local] "$request" $status`,
	} {
		s, err := loadLocal(t, line)
		if err != nil {
			t.Errorf("%s: %v", line, err)
			continue
		}
		key, _, _ := strings.Cut(line, "=")
		values := s.Values()
		got := values[slices.IndexFunc(values, func(v Value) bool { return v.Key == key })]
		if got.Value != want || !strings.HasSuffix(got.Source, "main.conf.local:1") {
			t.Errorf("%s: got %+v, want %q", line, got, want)
		}
	}
}

func TestFaultsNameLineAndCause(t *testing.T) {
	for line, cause := range map[string]string{
		"HTTP_BOT_BAN_TTL=0":                     "too short",
		"HTTP_BOT_TRIP_CONN=1,000":               "not a whole number",
		"HTTP_BOT_CLEAR_CONN=9000":               "more than HTTP_BOT_TRIP_CONN",
		"HTTP_BOTGUARD_ENABLED=maybe":            "neither true nor false",
		"HTTP_BOTGUARD_PORTS=":                   "no port",
		"HTTP_BOTGUARD_NEVER_BLOCK=office":       "not an address",
		"HTTP_BOTGUARD_DNS_SERVERS=dns.example":  "not a resolver",
		"HTTP_BOTGUARD_GATE_LISTEN=9000":         "nothing to listen on",
		"HTTP_BOTGUARD_ACCESS_LOGS=/a/[":         "not a glob",
		"HTTP_BOT_BATCH_SIGNAL_FILE=${DIR}/x":    "needs a shell",
		"HTTP_BOTGUARD_THRESHOLD_BAN=5":          "make them rise",
		"HTTP_BOTGUARD_GROUP_RPC_MULTIPLIER=1,5": "with a point",
		"HTTP_BOT_SUSPECT_METER=a b":             "set's name",
	} {
		key, _, _ := strings.Cut(line, "=")
		_, err := loadLocal(t, "\n"+line)
		if err == nil || !strings.Contains(err.Error(), "main.conf.local:2: "+key) || !strings.Contains(err.Error(), cause) {
			t.Errorf("%s: got %v, want %q", line, err, cause)
		}
	}
}

func TestAutoTuning(t *testing.T) {
	const gb = 1 << 30
	for _, c := range []struct {
		host  machine
		local string
		want  [3]int
	}{
		{machine{2, 2 * gb}, "", [3]int{200, 150, 500}},
		{machine{4, 3900 << 20}, "", [3]int{300, 225, 750}},
		{machine{1, 8 * gb}, "", [3]int{100, 75, 250}},
		{machine{8, gb}, "", [3]int{100, 75, 250}},
		{machine{8, 8 * gb}, "HTTP_BOT_EMERGENCY_CONN=500", [3]int{300, 225, 500}},
		{machine{8, 8 * gb}, "HTTP_BOT_TRIP_CONN=20", [3]int{20, 15, 750}},
		{machine{8, 8 * gb}, "HTTP_BOT_AUTO_TUNE=false", [3]int{200, 150, 500}},
	} {
		s := Defaults(systemPlaces)
		if err := s.apply(s.keys(), "main.conf.local", c.local, true); err != nil {
			t.Fatal(err)
		}
		err := s.tuneConnections(c.host)
		if got := [3]int{s.TripConn, s.ClearConn, s.EmergencyConn}; got != c.want || err != nil {
			t.Errorf("%+v with %q: got %v, %v; want %v", c.host, c.local, got, err, c.want)
		}
	}
}

func TestAReloadKeepsWhatNeedsARestart(t *testing.T) {
	running, _ := loadLocal(t, "")
	next, _ := loadLocal(t, "HTTP_BOTGUARD_IPV6_PREFIX=48\nHTTP_BOT_BAN_TTL=1h")
	kept := next.KeepStartValues(running)
	if !slices.Equal(kept, []string{"HTTP_BOTGUARD_IPV6_PREFIX"}) || next.IPv6Prefix != 64 || next.Score.IPv6Bits != 64 || next.BanTTL != time.Hour {
		t.Errorf("kept %v, with prefix %d and %d, and ban %v", kept, next.IPv6Prefix, next.Score.IPv6Bits, next.BanTTL)
	}
}

func TestLikelyMistakesAndValuesThatTheKernelRefusesNameTheirLine(t *testing.T) {
	for text, refused := range map[string]bool{
		"HTTP_BOTGUARD_TRUSTED_PROXIES=10.0.0.1,0.0.0.0/0":             false,
		"HTTP_BOTGUARD_NEVER_BLOCK=::/0":                               false,
		"HTTP_BOT_DENIED_CRAWLERS_FILE=typo.conf":                      false,
		"HTTP_BOTGUARD_PROFILES_DIR=typo":                              false,
		"HTTP_BOT_SUSPECT_METER=http_bot_ban":                          true,
		"HTTP_BOT_SUSPECT_BURST=10000000\nHTTP_BOT_SUSPECT_RATE=1/day": true,
	} {
		s, err := loadLocal(t, text)
		if !refused && err == nil && len(s.Warnings) == 1 {
			err = s.Warnings[0]
		}
		key, _, _ := strings.Cut(text, "=")
		if err == nil || (s == nil) != refused || !strings.Contains(err.Error(), "main.conf.local:1: "+key) {
			t.Errorf("%s: %v", text, err)
		}
	}
}

func TestASecondLineThatDropsSparedAddressesIsNamed(t *testing.T) {
	for _, key := range []string{neverBlockKey, trustedProxiesKey} {
		for second, lost := range map[string]string{
			"198.51.100.7":           "192.0.2.0/25",
			"192.0.2.0/26 ::2":       "192.0.2.0/25",
			"192.0.2.0/25":           "::2/128",
			"192.0.2.0/24 ::2 ::3":   "",
			"::2,192.0.2.0/25 # too": "",
		} {
			s, err := loadLocal(t, key+"=192.0.2.0/25 ::2\n"+key+"="+second)
			if err != nil {
				t.Fatal(err)
			}
			want := "main.conf.local:2: " + key + ": this replaces line 1, so " + lost + " is not listed"
			if got := fmt.Sprint(s.Warnings); lost == "" && len(s.Warnings) > 0 || lost != "" && !strings.Contains(got, want) {
				t.Errorf("%s=%s: the warnings are %s", key, second, got)
			}
		}
	}
}

func TestWholeLogFormatDirectiveOverSeveralLines(t *testing.T) {
	s, err := loadLocal(t, "HTTP_BOTGUARD_LOG_FORMAT=log_format main '$remote_addr [$time_local] '\n    '\"$request\" $status';\n")
	if want := `log_format main '$remote_addr [$time_local] ' '"$request" $status';`; err != nil || s.LogFormat != want {
		t.Errorf("got %+v, %v", s, err)
	}
}
