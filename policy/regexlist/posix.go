package regexlist

import (
	"regexp/syntax"
	"strings"

	"github.com/botguard-project/botguard/internal/multimatch"
)

// translate rewrites a POSIX extended expression for package regexp, ignoring case. GNU's \< and
// \> work, and so does what Go has and POSIX leaves undefined, such as \d.
func translate(expression string) (pattern string, weight int, err error) {
	pattern = respell(expression)
	err = multimatch.Check(pattern)
	// In POSIX a repeat may be repeated, so a+? is (a+)?. Go calls that lazy, or a mistake.
	if err != nil || strings.Contains(pattern, "+?") || strings.Contains(pattern, "}?") {
		if tree, posixErr := syntax.Parse(pattern, syntax.OneLine|syntax.DotNL|syntax.ClassNL); posixErr == nil {
			pattern = tree.String()
			err = multimatch.Check(pattern)
		}
	}
	if err != nil {
		return "", 0, err
	}
	pattern = "(?is)" + pattern
	return pattern, weigh(pattern), nil
}

func respell(expression string) string {
	if !strings.ContainsAny(expression, `\{`) {
		return expression
	}
	var out strings.Builder
	for rest := expression; rest != ""; {
		read, written := rest[:1], rest[:1]
		switch {
		case strings.HasPrefix(rest, `\<`), strings.HasPrefix(rest, `\>`):
			read, written = rest[:2], `\b`
		case strings.HasPrefix(rest, "{,"):
			read, written = "{,", "{0,"
		case rest[0] == '[': // within brackets a backslash stands for itself
			read = rest[:bracketLength(rest)]
			written = strings.ReplaceAll(read, `\`, `\\`)
		case rest[0] == '\\' && len(rest) > 1:
			read, written = rest[:2], rest[:2]
		}
		out.WriteString(written)
		rest = rest[len(read):]
	}
	return out.String()
}

// bracketLength measures the bracket expression that text starts with.
func bracketLength(text string) int {
	at := len(text) - len(strings.TrimPrefix(strings.TrimPrefix(text[1:], "^"), "]"))
	for ; at < len(text); at++ {
		if text[at] == ']' {
			return at + 1
		}
		if strings.HasPrefix(text[at:], "[:") {
			if end := strings.Index(text[at+2:], ":]"); end >= 0 {
				at += end + len("[::")
			}
		}
	}
	return len(text)
}

// weigh estimates the memory of a compiled pattern. Only counted repeats make it outgrow its text.
func weigh(pattern string) int {
	const bytesPerStep = 40
	steps := len(pattern)
	if strings.Contains(pattern, "{") {
		if tree, err := syntax.Parse(pattern, syntax.Perl); err == nil {
			if program, err := syntax.Compile(tree.Simplify()); err == nil {
				steps = max(steps, len(program.Inst))
			}
		}
	}
	return steps * bytesPerStep
}
