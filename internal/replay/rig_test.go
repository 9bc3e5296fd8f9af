package replay

import (
	"bytes"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/klauspost/compress/gzip"
	"github.com/klauspost/compress/zstd"

	"github.com/botguard-project/botguard/internal/core"
	"github.com/botguard-project/botguard/internal/decision"
	"github.com/botguard-project/botguard/internal/loggen"
	"github.com/botguard-project/botguard/internal/settings"
)

const noon = 1773144000 // 2026-03-10

var loadShipped = sync.OnceValues(func() (*core.Rules, error) { return core.Load(settings.Locate("testdata/none", "")) })

func shipped(t testing.TB) *core.Rules {
	rules, err := loadShipped()
	check(t, err)
	return rules
}

func check(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// traffic is a log of people and attackers.
func traffic(t testing.TB, lines int) []byte {
	var log bytes.Buffer
	check(t, loggen.Write(&log, loggen.Combined, loggen.Site{Seed: 7, Start: noon, LinesPerSecond: 10}.Requests(), lines))
	return log.Bytes()
}

func line(second int, addr, target string, status int, agent string) string {
	when := time.Unix(noon+int64(second), 0).UTC().Format("02/Jan/2006:15:04:05 -0700")
	return fmt.Sprintf("%s - - [%s] \"GET %s HTTP/1.1\" %d 5 \"-\" \"%s\"\n", addr, when, target, status, agent)
}

// scan is enough for a ban.
func scan(addr, agent string) (log string) {
	for i, target := range strings.Fields("/.env /.git/config /.aws/credentials /wp-config.php.bak /api/.env") {
		log += line(i, addr, target, 404, agent)
	}
	return log
}

// files writes each content to a file of its own.
func files[T string | []byte](t testing.TB, contents ...T) (paths []string) {
	dir := t.TempDir()
	for i, content := range contents {
		paths = append(paths, filepath.Join(dir, fmt.Sprint("access.log.", i)))
		check(t, os.WriteFile(paths[i], []byte(content), 0o600))
	}
	return paths
}

var packers = map[string]func(io.Writer) io.WriteCloser{
	"gzip": func(out io.Writer) io.WriteCloser { return gzip.NewWriter(out) },
	"zstd": func(out io.Writer) io.WriteCloser {
		packer, _ := zstd.NewWriter(out, zstd.WithWindowSize(16<<10), zstd.WithEncoderConcurrency(1))
		return packer
	},
}

func pack(t testing.TB, kind string, text []byte) []byte {
	var archive bytes.Buffer
	packer := packers[kind](&archive)
	_, err := packer.Write(text)
	check(t, err)
	check(t, packer.Close())
	return archive.Bytes()
}

// recorder keeps what an observer is told.
type recorder struct {
	decisions []decision.Decision
	targets   []string
}

func (r *recorder) Decided(d decision.Decision) { r.decisions = append(r.decisions, d) }

func (r *recorder) Observe(b *core.Batch) {
	for i := range b.Observations {
		r.targets = append(r.targets, string(b.Observations[i].Record.Target))
	}
}

func record(t testing.TB, o Options) (*recorder, *Summary, error) {
	r := &recorder{}
	o.Observers = []Observer{r}
	summary, err := Run(t.Context(), shipped(t), o)
	return r, summary, err
}

// asJSON returns what --json prints.
func asJSON(t testing.TB, o Options) string {
	t.Helper()
	var text strings.Builder
	output := NewJSON(&text, decision.Client{}, false)
	o.Observers = []Observer{output}
	summary, err := Run(t.Context(), shipped(t), o)
	check(t, err)
	check(t, output.Finish(summary))
	return text.String()
}
