package e2e

import (
	"fmt"
	"io"
	"os/exec"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/botguard-project/botguard/internal/nstest"
)

// rules lists the table without elements and counters, in an order that no repair changes.
func (r *rig) rules() string {
	r.t.Helper()
	blocks := regexp.MustCompile(`(?s)\n\t\w.*?\n\t}`).FindAllString(r.Server.Run("nft", "--terse", "--stateless", "list", "ruleset"), -1)
	slices.Sort(blocks)
	return regexp.MustCompile(`\s*# count \d+`).ReplaceAllString(strings.Join(blocks, ""), "")
}

func TestDamageToTheRulesetIsRepaired(t *testing.T) {
	t.Parallel()
	r := startRig(t)
	r.run("ban", scanner, scanner6, "198.51.100.0/24")
	whole := r.rules()
	firstRule := regexp.MustCompile(`goto .* # handle (\d+)`).FindStringSubmatch(r.Server.Run("nft", "-a", "list", "chain", "inet", "botguard", "early"))[1]
	for _, damage := range []string{
		"delete rule inet botguard early handle " + firstRule,
		"flush chain inet botguard early; delete chain inet botguard early",
		"flush chain inet botguard block; delete set inet botguard http_bot_ban",
		"flush set inet botguard http_bot_ban; flush set inet botguard http_bot_ban_net",
		"delete element inet botguard http_bot_ban { " + scanner + " }",
		"insert rule inet botguard early accept",
		"add table inet botguard { flags dormant; }",
		"flush ruleset",
	} {
		r.Server.Nft(damage)
		nstest.Eventually(t, "the repair after "+damage, func() bool {
			return r.Server.InSet("http_bot_ban", scanner) && r.Server.InSet("http_bot_ban_net", "198.51.100.7") &&
				r.rules() == whole && r.Dropped(scanner, r.Server.Port(80))
		})
	}
	r.Server.AwaitInSet("http_bot_ban6", "2001:db8:1:2::")
	r.browse(person)
	r.awaitHealthy()
}

func TestReloadChangesPortsAndRatesAndLosesNoBan(t *testing.T) {
	t.Parallel()
	r := startRig(t, "HTTP_BOTGUARD_PORTS=80,8443")
	r.Server.Serve(":8080", nil)
	r.Server.Serve(":8443", nil)
	r.run("ban", scanner)
	r.burst(flooder)
	if r.Dropped(scanner, r.Server.Port(8080)) || !r.Dropped(scanner, r.Server.Port(8443)) || r.Server.InSet("http_bot_suspect", flooder) {
		t.Fatal("the first settings are not in force")
	}

	stop := r.watchForGap(scanner)
	r.configure(append(slowMeter, "HTTP_BOTGUARD_PORTS=80,8080")...)
	r.run("reload")
	stop()
	if !r.Dropped(scanner, r.Server.Port(8080)) || r.Dropped(scanner, r.Server.Port(8443)) {
		t.Error("the ban has not moved to the new port")
	}
	r.burst(flooder)
	r.Server.AwaitInSet("http_bot_pending", flooder)
}

// The kernel rejects every change to a table that another process owns, until that process ends.
func TestRejectedBatchesAreNamedAndTriedAgain(t *testing.T) {
	t.Parallel()
	r := startRig(t)
	r.run("ban", flooder)
	nft := exec.Command(nstest.Program(t, "nft"), "--interactive")
	commands, err := nft.StdinPipe()
	r.must(err)
	owner := r.Server.Start(nft)
	_, err = io.WriteString(commands, "delete table inet botguard; add table inet botguard { flags owner; }\n")
	r.must(err)

	r.appendTo("access.log", scanLines(scanner))
	nstest.Eventually(t, "several tries", func() bool { return r.status().Kernel.Retries > 5 && r.standing(scanner).Score > 0 })
	r.awaitProblem("not permitted")
	if logged := strings.Count(r.read("botguard.log"), "trying again"); logged == 0 || logged > 3 {
		t.Errorf("the refusal was logged %d times", logged)
	}
	r.configure("HTTP_BOTGUARD_PORTS=80,8080")
	if _, stderr, status := r.try("reload"); status == 0 || !strings.Contains(stderr, "still has the old rules") {
		t.Errorf("a reload that the kernel refused ended with status %d: %s", status, stderr)
	}

	owner.Kill()
	r.Server.AwaitInSet("http_bot_ban", scanner)
	r.Server.AwaitInSet("http_bot_ban", flooder)
	r.awaitHealthy()
	if !r.Dropped(scanner, r.Server.Port(8080)) {
		t.Error("the refused rules have not gone in")
	}
}

func TestFullSuspectSetIsNamedAndStopsNothing(t *testing.T) {
	t.Parallel()
	const capacity = 32_768
	r := startRig(t, append(slowMeter, quickLoop)...)
	r.Server.Dnsmasq()
	var private strings.Builder
	for i := range capacity {
		fmt.Fprintf(&private, "10.0.%d.%d timeout 1h,", i>>8, i&0xff)
	}
	r.write("fill.nft", "add element inet botguard http_bot_suspect {"+private.String()+"}\n")
	r.Server.Run("nft", "-f", r.path("fill.nft"))
	r.awaitProblem("suspect set is full")

	r.burst(flooder)
	nstest.Eventually(t, "the flood to be noticed", func() bool { return r.standing(flooder).State != "unknown" })
	r.expectProtection(scanner)
	r.browse(person)
	r.Server.Nft("flush set inet botguard http_bot_suspect")
	r.awaitHealthy()
}
