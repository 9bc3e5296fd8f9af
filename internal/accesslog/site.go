package accesslog

import (
	"path/filepath"
	"regexp"
	"strings"
)

// logSuffix matches what servers, panels and rotation add to a site's name to name its log.
var logSuffix = regexp.MustCompile(`([._-](ssl|access|log|json|processed|gz|zst|bz2|xz|txt|\d+|[a-z]{3}-\d{4}))+$`)

var logPrefix = regexp.MustCompile(`^((proxy|ssl|access|log)[._-])+`)

// SiteFromPath returns the domain that a log's file, or one of the folders just above it, is named
// after, or "".
func SiteFromPath(path string) string {
	const levels = 4
	path = strings.ToLower(filepath.Clean(path))
	for level := range levels {
		name := filepath.Base(path)
		if level == 0 {
			name = logSuffix.ReplaceAllString(name, "")
			if bare := logPrefix.ReplaceAllString(name, ""); isHostName([]byte(bare)) {
				name = bare
			}
		}
		// No top-level domain has a digit, as the name of a temporary folder may.
		if isHostName([]byte(name)) && (!strings.ContainsAny(filepath.Ext(name), "0123456789") || strings.HasPrefix(filepath.Ext(name), ".xn--")) {
			return name
		}
		path = filepath.Dir(path)
	}
	return ""
}
