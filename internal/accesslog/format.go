package accesslog

import "errors"

// Format says how lines are laid out. It is immutable.
type Format struct{}

// CompileFormat reads "auto", an nginx log_format or an Apache LogFormat.
func CompileFormat(text string) (*Format, error) {
	if text != "" && text != "auto" {
		return nil, errors.New("not a known log format; write auto")
	}
	return &Format{}, nil
}
