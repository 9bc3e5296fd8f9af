package score

import (
	"os"
	"path/filepath"
	"testing"

	"github.com/botguard-project/botguard/botguard/scoring"
	"github.com/botguard-project/botguard/profiles"
)

func TestAPathThatExistsBehindARedirectCostsNothing(t *testing.T) {
	set := loadRules(t, "rules: [{id: away, group: probe, pattern: /panel, status_codes: [301], score: 12, weak: true, distinct: true, lasting: true}]")
	r := rigWith(t, set)
	r.send("/panel 301")
	r.wantScore(24, "redirected")
	r.send("/panel/ 200")
	r.wantScore(0, "found")

	r = rigWith(t, set)
	r.send("/panel 301")
	r.send("/ 200")
	r.send("/panel 200")
	r.wantScore(24, "sent elsewhere")
}

func TestLinkableFiles(t *testing.T) {
	for request, want := range map[string]int{"/code/listed 200": 30, "/code/listed 404": 40, "/listed 200": 40, "/code/probe 200": 30} {
		r := newRig(t)
		r.send(request)
		r.wantScore(want, request)
	}
	r := newRig(t)
	r.from(visitor, 5, "/code/listed")
	r.wantScore(30, "one file, often")
	if out := r.send("/more/listed"); !out.NewState.Blocked() {
		t.Errorf("a second file: %+v", out)
	}
	r = newRig(t)
	r.browse(visitor)
	r.from(visitor, 100, "/code#/listed")
	r.wantScore(0, "in good standing")
}

func TestAPageMayAskForTheSameProbesAtEachLoad(t *testing.T) {
	r := newRig(t)
	for range 20 {
		r.browse(visitor)
		if out := r.from(visitor, 10, "/probe# 404 https://site.example/thread"); out.NewState.Restricted() {
			t.Fatalf("got %+v", out)
		}
		r.now += 5
	}
	if out := r.from(visitor, 100, "/probe0 404 https://site.example/thread"); !out.NewState.Blocked() {
		t.Errorf("without the page: %+v", out)
	}
}

func TestASignInMakesUpForTwoWrongPasswords(t *testing.T) {
	for wrong, wantScored := range map[int]bool{2: false, 3: true} {
		r := newRig(t)
		r.browse(visitor)
		for range 20 {
			r.from(visitor, wrong, "POST /office 401")
			r.send("POST /office 302")
		}
		if scored := r.scoreOf(visitor) > 0; scored != wantScored {
			t.Errorf("%d wrong for each right one: scored is %v", wrong, scored)
		}
	}
}

func TestAnOperatorsRuleOutranksOnlyShippedExemptions(t *testing.T) {
	dir := t.TempDir()
	const rules = `rules:
  - {id: no-deleting, pattern: ^/api/, methods: [DELETE], action: grey}
  - {id: own-drafts, pattern: ^/api/drafts/, action: exempt}`
	if err := os.WriteFile(filepath.Join(dir, "site.yaml"), []byte(rules), 0o600); err != nil {
		t.Fatal(err)
	}
	set, err := profiles.Load(dir, []string{"generic"})
	if err != nil {
		t.Fatal(err)
	}
	for request, want := range map[string]scoring.IPState{
		"DELETE /api/.env 204":     scoring.StateGrey,
		"DELETE /api/drafts/7 204": scoring.StateUnknown,
		"DELETE /dav/.env 204":     scoring.StateUnknown,
	} {
		if out := rigWith(t, set).send(request); out.NewState != want || out.NewScore != 0 {
			t.Errorf("%s: got %+v, want %v and no points", request, out, want)
		}
	}
}
