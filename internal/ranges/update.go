package ranges

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"net/http"
	"net/netip"
	"net/url"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/botguard-project/botguard/internal/atomicfile"
	"github.com/botguard-project/botguard/internal/textfile"
)

const (
	downloadTimeout   = time.Minute
	parallelDownloads = 4
	maxRedirects      = 5
)

var listName = regexp.MustCompile(`^[a-z0-9][a-z0-9._-]{0,63}$`)

// Selection says which lists to download, and from where.
type Selection struct {
	// Names are beginnings of file names, or kinds. Without any, every list is chosen, unless URLs
	// are given.
	Names []string
	// Mirror replaces each publisher's URL with Mirror/FILE, so a ranges folder can serve as one.
	Mirror string
	// URLs are NAME=URL pairs, each downloaded to NAME.txt.
	URLs []string
}

// Sources returns the chosen lists.
func (s Selection) Sources() ([]Source, error) {
	known := slices.Clone(sources)
	if s.Mirror != "" {
		mirror, err := ParseURL(s.Mirror)
		if err != nil {
			return nil, fmt.Errorf("mirror: %w", err)
		}
		for i := range known {
			known[i].URL = mirror.JoinPath(known[i].File).String()
		}
	}
	if len(s.Names)+len(s.URLs) == 0 {
		return known, nil
	}
	for _, name := range s.Names {
		if !slices.ContainsFunc(known, func(source Source) bool { return source.goesBy(name) }) {
			return nil, fmt.Errorf("no list is called %q; botguard ranges update --dry-run names them all", name)
		}
	}
	chosen := slices.DeleteFunc(known, func(source Source) bool { return !slices.ContainsFunc(s.Names, source.goesBy) })
	for _, pair := range s.URLs {
		source, err := parsePair(pair)
		if err != nil {
			return nil, err
		}
		chosen = append(slices.DeleteFunc(chosen, func(other Source) bool { return other.File == source.File }), source)
	}
	return chosen, nil
}

func (s Source) goesBy(name string) bool {
	return File{Name: s.File}.BelongsTo(name) || strings.TrimSuffix(strings.ToLower(name), "s") == string(s.Kind)
}

func parsePair(pair string) (Source, error) {
	name, address, _ := strings.Cut(pair, "=")
	name = strings.TrimSuffix(strings.ToLower(name), ".txt")
	if !listName.MatchString(name) {
		return Source{}, errors.New("write a list as NAME=URL, where NAME begins with its crawler, service or CDN")
	}
	if _, err := ParseURL(address); err != nil {
		return Source{}, fmt.Errorf("%s: %w", name, err)
	}
	source := Source{Owner: name, Kind: Crawler, File: name + ".txt", URL: address}
	if owner, kind, ok := (File{Name: name}).Provider(); ok {
		source.Owner, source.Kind = owner, kind
	}
	return source, nil
}

// ParseURL reads the URL of a list or a mirror. Its error does not repeat the text, which may hold
// a password.
func ParseURL(text string) (*url.URL, error) {
	parsed, err := url.Parse(text)
	if err != nil || parsed.Host == "" || parsed.Scheme != "http" && parsed.Scheme != "https" {
		return nil, errors.New("not a URL; write one such as https://mirror.example/ranges")
	}
	return parsed, nil
}

// RedactURL returns a URL without its user, password or token.
func RedactURL(text string) string {
	parsed, err := url.Parse(text)
	if err != nil || parsed.User == nil {
		return text
	}
	parsed.User = url.User("xxxxx")
	return parsed.String()
}

// Redacted returns the source without the secrets in its URL.
func (s Source) Redacted() Source {
	s.URL = RedactURL(s.URL)
	return s
}

// Outcome is how one download ended. After an error the old file is as it was.
type Outcome struct {
	Source
	Prefixes int    `json:"prefixes"`
	Changed  bool   `json:"changed"`
	Error    string `json:"error,omitempty"`
}

// Update downloads the sources into dir, each as a plain list. One that fails does not stop the others.
func Update(ctx context.Context, dir string, chosen []Source) ([]Outcome, error) {
	if err := os.MkdirAll(dir, 0o755); err != nil {
		return nil, explainWriteError(dir, err)
	}
	probe, err := os.CreateTemp(dir, ".probe")
	if err != nil {
		return nil, explainWriteError(dir, err)
	}
	if err := errors.Join(probe.Close(), os.Remove(probe.Name())); err != nil {
		return nil, err
	}
	client := &http.Client{Timeout: downloadTimeout, CheckRedirect: checkRedirect}
	outcomes := make([]Outcome, len(chosen))
	var downloads errgroup.Group
	downloads.SetLimit(parallelDownloads)
	for i, source := range chosen {
		downloads.Go(func() error {
			outcome := Outcome{Source: source.Redacted()}
			prefixes, err := download(ctx, client, source.URL)
			if err == nil {
				outcome.Prefixes = len(prefixes)
				outcome.Changed, err = save(filepath.Join(dir, source.File), prefixes)
			}
			if err != nil {
				outcome.Error = err.Error()
			}
			outcomes[i] = outcome
			return nil
		})
	}
	return outcomes, downloads.Wait()
}

func explainWriteError(dir string, err error) error {
	if errors.Is(err, fs.ErrPermission) {
		return fmt.Errorf("cannot write to %s: permission denied; run this as root, or name another folder with --dir", dir)
	}
	return err
}

func checkRedirect(next *http.Request, before []*http.Request) error {
	if len(before) > maxRedirects {
		return errors.New("too many redirects")
	}
	if before[len(before)-1].URL.Scheme == "https" && next.URL.Scheme != "https" {
		return errors.New("redirected from HTTPS to HTTP, where anyone on the way could change the list")
	}
	return nil
}

func download(ctx context.Context, client *http.Client, address string) ([]netip.Prefix, error) {
	request, err := http.NewRequestWithContext(ctx, http.MethodGet, address, nil)
	if err != nil {
		return nil, err
	}
	request.Header.Set("User-Agent", "botguard")
	response, err := client.Do(request)
	if failure, ok := errors.AsType[*url.Error](err); ok {
		return nil, failure.Err
	} else if err != nil {
		return nil, err
	}
	defer response.Body.Close()
	if response.StatusCode != http.StatusOK {
		return nil, fmt.Errorf("the server answered %d %s", response.StatusCode, http.StatusText(response.StatusCode))
	}
	text, err := textfile.ReadFrom("download", response.Body, MaxSize)
	if err != nil {
		return nil, err
	}
	return Parse("download", text)
}

// save replaces the file in one step, so that a reader or a crash finds the old list or the new.
func save(path string, prefixes []netip.Prefix) (changed bool, err error) {
	if old, err := readFile(path); err == nil && slices.Equal(old, prefixes) {
		return false, nil
	}
	text := []byte("# Written by botguard ranges update, which replaces this file.\n")
	for _, prefix := range prefixes {
		text = append(prefix.AppendTo(text), '\n')
	}
	err = atomicfile.Write(path, text, 0o644)
	return err == nil, err
}
