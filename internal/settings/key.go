package settings

import (
	"fmt"
	"math"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"
	"unicode"

	"github.com/botguard-project/botguard/internal/duration"
	"github.com/botguard-project/botguard/internal/ratespec"
)

// key ties a name to the value that it sets.
type key struct {
	name      string
	set       func(text string) error
	get       func() string
	startOnly bool                // a reload cannot change it
	redact    func(string) string // hides a secret from printing
}

func newKey[T any](name string, value *T, parse func(string) (T, error), format func(T) string) key {
	return key{
		name: name,
		get:  func() string { return format(*value) },
		set: func(text string) error {
			parsed, err := parse(text)
			if err == nil {
				*value = parsed
			}
			return err
		},
	}
}

func (k key) atStart() key {
	k.startOnly = true
	return k
}

func textKey(name string, value *string, parse func(string) (string, error)) key {
	return newKey(name, value, parse, func(text string) string { return text })
}

// listKey reads entries separated by commas or spaces.
func listKey[T any](name string, values *[]T, parse func(string) (T, error)) key {
	parseAll := func(text string) (all []T, err error) {
		for _, entry := range strings.FieldsFunc(text, func(r rune) bool { return r == ',' || unicode.IsSpace(r) }) {
			value, err := parse(entry)
			if err != nil {
				return nil, err
			}
			all = append(all, value)
		}
		return all, nil
	}
	return newKey(name, values, parseAll, func(all []T) string {
		entries := make([]string, len(all))
		for at, value := range all {
			entries[at] = fmt.Sprint(value)
		}
		return strings.Join(entries, ",")
	})
}

func boolKey(name string, value *bool) key {
	return newKey(name, value, func(text string) (bool, error) {
		switch strings.ToLower(text) {
		case "true", "yes", "on", "1":
			return true, nil
		case "false", "no", "off", "0":
			return false, nil
		}
		return false, fmt.Errorf("%q is neither true nor false; write one of them", text)
	}, strconv.FormatBool)
}

func intKey(name string, value *int, least, most int) key {
	return newKey(name, value, func(text string) (int, error) {
		number, err := strconv.Atoi(text)
		if err != nil || number < least || number > most {
			return 0, fmt.Errorf("%q is not a whole number from %d to %d", text, least, most)
		}
		return number, nil
	}, strconv.Itoa)
}

func floatKey(name string, value *float64, least, most float64) key {
	return newKey(name, value, func(text string) (float64, error) {
		number, err := strconv.ParseFloat(text, 64)
		if err != nil || math.IsNaN(number) || number < least || number > most {
			return 0, fmt.Errorf("%q is not a number from %g to %g; write a fraction with a point, as 1.5", text, least, most)
		}
		return number, nil
	}, func(number float64) string { return strconv.FormatFloat(number, 'g', -1, 64) })
}

func durationKey(name string, value *time.Duration, least time.Duration) key {
	return newKey(name, value, func(text string) (time.Duration, error) {
		length, err := duration.Parse(text)
		if err == nil && length < least {
			err = fmt.Errorf("%q is too short; write %s or more", text, duration.Format(least))
		}
		return length, err
	}, duration.Format)
}

// choiceKey accepts one of the choices in any letter case.
func choiceKey[T ~string](name string, value *T, choices ...T) key {
	return newKey(name, value, func(text string) (T, error) {
		at := slices.IndexFunc(choices, func(choice T) bool { return strings.EqualFold(string(choice), text) })
		if at < 0 {
			return "", fmt.Errorf("%q is not known; write one of %s", text, strings.Trim(fmt.Sprint(choices), "[]"))
		}
		return choices[at], nil
	}, func(choice T) string { return string(choice) })
}

func patternKey(name string, value *string, pattern *regexp.Regexp, wanted string) key {
	return textKey(name, value, func(text string) (string, error) {
		if !pattern.MatchString(text) {
			return "", fmt.Errorf("%q is not %s", text, wanted)
		}
		return text, nil
	})
}

func rateKey(name string, value *string) key {
	return textKey(name, value, func(text string) (string, error) {
		rate, err := ratespec.Parse(text)
		return rate.String(), err
	})
}
