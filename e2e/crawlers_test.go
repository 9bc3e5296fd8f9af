package e2e

import (
	"net/http"
	"testing"

	"github.com/botguard-project/botguard/internal/nstest"
)

const (
	googlebot, forger, lookalike = "198.51.100.1", "198.51.100.2", "198.51.100.3"
	tenant, nameless, ahrefs     = "198.51.100.4", "198.51.100.5", "198.51.100.6"
	bytespider                   = "198.51.100.7"
)

func (r *rig) crawlerNames() {
	r.Server.Dnsmasq(
		nstest.HostRecord("crawl-1.googlebot.com", googlebot),
		nstest.PTRRecord("crawl-1.googlebot.com", forger),
		nstest.HostRecord("crawl-3.evilgooglebot.com", lookalike),
		nstest.HostRecord("4.100.51.198.bc.googleusercontent.com", tenant),
		nstest.HostRecord("proxy-6.ahrefs.net", ahrefs),
		nstest.PTRRecord("bytespider-7.crawl.bytedance.com", bytespider),
	)
}

func (r *rig) visitAs(from, agent string) {
	r.t.Helper()
	client := r.Client(from)
	client.Agent = agent
	if status, err := client.Get(r.url(from, "/")); status != http.StatusOK {
		r.t.Fatalf("%s: status %d, %v", from, status, err)
	}
}

func TestOnlyTheRealGooglebotIsAllowed(t *testing.T) {
	t.Parallel()
	r := startRig(t)
	r.crawlerNames()
	impostors := map[string]string{forger: "failed", lookalike: "failed", tenant: "failed", nameless: "no_rdns"}
	r.visitAs(googlebot, googlebotAgent)
	for addr := range impostors {
		r.visitAs(addr, googlebotAgent)
	}
	r.visitAs(scanner, "Mozilla/5.0 (compatible; Bytespider; spider-feedback@bytedance.com)")

	r.Server.AwaitInSet("http_bot_ban", scanner)
	r.expectSteps(scanner, "ban denied_bot_BYTESPIDER")
	for addr, verify := range impostors {
		r.Server.AwaitInSet("http_bot_grey", addr)
		if s := r.standing(addr); s.Verify != verify {
			t.Errorf("%s stands at %+v, want the check %s", addr, s, verify)
		}
	}
	r.Server.AwaitInSet("http_bot_allow", googlebot)
	if allowed := r.Server.Set("http_bot_allow"); len(allowed) != 1 {
		t.Errorf("allowed: %v", allowed)
	}

	// A crawler follows whatever links it finds.
	r.scan(googlebot)
	r.awaitLines(6 + len(probes))
	if s := r.standing(googlebot); s.State != "allow" || s.Bot != "GOOGLEBOT" || s.Verify != "verified" {
		t.Errorf("Googlebot stands at %+v", s)
	}
}

func TestSuspectsAreJudgedByTheirNames(t *testing.T) {
	t.Parallel()
	r := newRig(t, slowMeter...)
	r.write("denied_crawlers.conf.local", "AHREFSBOT|true\n")
	r.nginx()
	r.start()
	r.crawlerNames()
	steps := map[string]string{
		googlebot: "allow fcrdns_verified", ahrefs: "ban denied_bot_AHREFSBOT", nameless: "grey no_rdns",
		forger: "grey fcrdns_failed", lookalike: "grey fcrdns_failed", tenant: "grey fcrdns_failed",
		bytespider: "ban denied_bot_BYTESPIDER",
	}
	for addr := range steps {
		r.burst(addr)
	}
	for addr, step := range steps {
		r.expectSteps(addr, "pending new_suspect_verify_enqueued", step)
		r.Server.AwaitInSet("http_bot_"+r.standing(addr).State, addr)
	}
	if pending := r.Server.Set("http_bot_pending"); len(pending) != 0 {
		t.Errorf("still pending: %v", pending)
	}
}
