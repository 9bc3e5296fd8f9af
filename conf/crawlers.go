package conf

import (
	_ "embed" // for the shipped lists
	"errors"
	"fmt"
	"io/fs"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/botguard-project/botguard/botguard/crawler"
	"github.com/botguard-project/botguard/internal/ratespec"
	"github.com/botguard-project/botguard/internal/safetext"
	"github.com/botguard-project/botguard/internal/textfile"
)

var (
	//go:embed allowed_crawlers.conf
	shippedAllowedCrawlers string
	//go:embed denied_crawlers.conf
	shippedDeniedCrawlers string
)

const (
	maxCrawlers     = 1000
	maxCrawlerLimit = 1_000_000
	maxCrawlerLine  = 64 << 10
)

var (
	crawlerName   = regexp.MustCompile(`^[A-Z0-9][A-Z0-9 ._-]+[A-Z0-9]$`)
	crawlerSuffix = regexp.MustCompile(`^[a-z0-9_-]+(\.[a-z0-9_-]+)+$`)
	// browserAgent holds the words that people's browsers send. Denying one would ban them all.
	browserAgent = strings.ToUpper("Mozilla Windows NT Win64 x64 Macintosh Intel Mac OS X11 Linux x86_64 Android " +
		"iPhone iPad CPU AppleWebKit KHTML like Gecko Chrome CriOS Version Mobile Safari Firefox Edg OPR SamsungBrowser")
)

// ReadAllowedCrawlers reads the list at path and then path.local, whose lines win. The shipped
// list stands in if path is empty or missing.
func ReadAllowedCrawlers(path string) ([]crawler.BotConfig, error) {
	var bots []crawler.BotConfig
	err := readCrawlerList(path, shippedAllowedCrawlers, func(name string, fields []string) error {
		at := slices.IndexFunc(bots, func(bot crawler.BotConfig) bool { return bot.Name == name })
		if len(fields) == 1 {
			if on, err := parseCrawlerSwitch(fields[0]); err == nil && !on {
				if at >= 0 {
					bots = slices.Delete(bots, at, at+1)
				}
				return nil
			}
		}
		bot, err := parseAllowedCrawler(name, fields)
		if at >= 0 {
			bots[at] = bot
		} else {
			bots = append(bots, bot)
		}
		return err
	})
	if err != nil {
		return nil, err
	}
	return bots, nil
}

// ReadDeniedCrawlers returns the names that are true in the list at path and path.local. The
// shipped list stands in if path is empty or missing.
func ReadDeniedCrawlers(path string) ([]string, error) {
	var names []string
	err := readCrawlerList(path, shippedDeniedCrawlers, func(name string, fields []string) error {
		if len(fields) != 1 {
			return fmt.Errorf("expected 2 fields, found %d; write NAME|true or NAME|false", len(fields)+1)
		}
		denied, err := parseCrawlerSwitch(fields[0])
		if denied && strings.Contains(browserAgent, name) {
			return errors.New("people's browsers send this word too; use the crawler's full name")
		}
		// CHATGPT_USER in a .local file switches CHATGPT-USER.
		names = slices.DeleteFunc(names, func(other string) bool {
			return strings.ReplaceAll(other, "_", "-") == strings.ReplaceAll(name, "_", "-")
		})
		if denied {
			names = append(names, name)
		}
		return err
	})
	if err != nil {
		return nil, err
	}
	return names, nil
}

func readCrawlerList(path, shipped string, each func(name string, fields []string) error) error {
	if path == "" {
		return parseCrawlerList("shipped list", shipped, each)
	}
	for _, file := range []struct{ path, standIn string }{{path, shipped}, {path + ".local", ""}} {
		text, err := textfile.Read(file.path, textfile.MaxSize)
		if errors.Is(err, fs.ErrNotExist) {
			text = file.standIn
		} else if err != nil {
			return err
		}
		if err := parseCrawlerList(file.path, text, each); err != nil {
			return err
		}
	}
	return nil
}

func parseCrawlerList(file, text string, each func(name string, fields []string) error) error {
	count := 0
	for number, line := range textfile.Lines(text) {
		if count++; count > maxCrawlers {
			return textfile.Errorf(file, number, "more than the limit of %d crawlers; shorten the list", maxCrawlers)
		}
		line, _, _ = strings.Cut(line, "#") // No field may hold one, so it needs no space before it.
		if len(line) > maxCrawlerLine {
			return textfile.Errorf(file, number, "longer than the limit of %d KiB", maxCrawlerLine>>10)
		}
		if strings.Trim(line, "| \t") == "" { // a spreadsheet's empty row
			continue
		}
		fields := strings.Split(strings.TrimPrefix(line, "export "), "|")
		for i := range fields {
			fields[i] = strings.Trim(fields[i], " \t\u00a0\"'")
		}
		if len(fields) == 1 {
			return textfile.Errorf(file, number, "%q has no |; separate the name and each value with |", safetext.Clip(line, 60))
		}
		if len(fields) > 2 && fields[len(fields)-1] == "" {
			fields = fields[:len(fields)-1]
		}
		name := strings.ToUpper(fields[0])
		if len(name) > 64 || !crawlerName.MatchString(name) {
			return textfile.Errorf(file, number, "%q is not a crawler's name; write 3 to 64 letters, digits and hyphens", safetext.Clip(fields[0], 60))
		}
		if err := each(name, fields[1:]); err != nil {
			return textfile.Errorf(file, number, "%s: %w", name, err)
		}
	}
	return nil
}

func parseCrawlerSwitch(text string) (bool, error) {
	switch strings.ToLower(text) {
	case "true", "yes", "on", "1":
		return true, nil
	case "false", "no", "off", "0":
		return false, nil
	}
	return false, fmt.Errorf("%q is neither true nor false", safetext.Clip(text, 60))
}

func parseAllowedCrawler(name string, fields []string) (bot crawler.BotConfig, err error) {
	if len(fields) != 5 {
		return bot, fmt.Errorf("expected 6 fields, found %d; write NAME|suffix,suffix|fcrdns|MAX_CONN|MAX_RATE|BURST", len(fields)+1)
	}
	bot = crawler.BotConfig{Name: name, VerifyMode: strings.ToLower(fields[1])}
	if bot.Domains, err = parseCrawlerSuffixes(fields[0]); err != nil {
		return bot, err
	}
	if bot.VerifyMode != "fcrdns" && bot.VerifyMode != "ranges" {
		return bot, fmt.Errorf("%q is not a way to verify; write fcrdns or ranges", safetext.Clip(fields[1], 60))
	}
	if bot.VerifyMode == "ranges" && len(bot.Domains) > 0 {
		return bot, errors.New("ranges uses no suffix; remove it, or write fcrdns")
	}
	if bot.MaxConn, err = parseCrawlerLimit("MAX_CONN", fields[2]); err != nil {
		return bot, err
	}
	rate, err := ratespec.Parse(safetext.Clip(fields[3], 60))
	if err != nil {
		return bot, fmt.Errorf("MAX_RATE: %w", err)
	}
	bot.MaxRate = rate.String()
	bot.Burst, err = parseCrawlerLimit("BURST", fields[4])
	return bot, err
}

func parseCrawlerSuffixes(text string) (suffixes []string, err error) {
	for written := range strings.FieldsFuncSeq(text, func(r rune) bool { return strings.ContainsRune(", \t\"'", r) }) {
		suffix := strings.Trim(strings.TrimPrefix(strings.ToLower(written), "*."), ".")
		if !crawlerSuffix.MatchString(suffix) {
			return nil, fmt.Errorf("%q is not a domain; write one such as googlebot.com", safetext.Clip(written, 60))
		}
		suffixes = append(suffixes, suffix)
	}
	return suffixes, nil
}

func parseCrawlerLimit(field, text string) (int, error) {
	limit, err := strconv.Atoi(text)
	if err != nil || limit < 1 || limit > maxCrawlerLimit {
		return 0, fmt.Errorf("%s: %q is not a number from 1 to %d", field, safetext.Clip(text, 60), maxCrawlerLimit)
	}
	return limit, nil
}
