package settings

import "github.com/botguard-project/botguard/internal/ranges"

func (s *Settings) mirrorKey() key {
	k := textKey("HTTP_BOTGUARD_RANGES_MIRROR", &s.RangesMirror, func(text string) (string, error) {
		if text == "" {
			return "", nil
		}
		_, err := ranges.ParseURL(text)
		return text, err
	})
	k.redact = ranges.RedactURL
	return k
}
