// Package ui gives every command the same look: aligned tables, colour only on a terminal,
// relative times, counts with separators, and JSON. Text that passes through it cannot steer a
// terminal.
package ui

import (
	"fmt"
	"io"
	"os"

	"golang.org/x/term"

	"github.com/botguard-project/botguard/botguard/scoring"
	"github.com/botguard-project/botguard/internal/safetext"
)

// Style is how text looks on a terminal. Its value is the parameter of an SGR sequence.
type Style string

// The styles use the terminal's own palette, so that they suit light and dark backgrounds.
const (
	Plain     Style = ""
	Bold      Style = "1"
	Dim       Style = "2"
	Reverse   Style = "7"
	Bad       Style = "31"
	Good      Style = "32"
	Warn      Style = "33"
	Emergency Style = "1;35"
	Info      Style = "36"
)

// Text is a string with a style. The string is escaped when it is printed.
type Text struct {
	Value string
	Style Style
}

// Of returns value, as fmt.Sprint prints it, in the style.
func (s Style) Of(value any) Text { return Text{fmt.Sprint(value), s} }

// State returns a state's name in its colour.
func State(state scoring.IPState) Text {
	switch state {
	case scoring.StatePending:
		return Info.Of(state)
	case scoring.StateAllow:
		return Good.Of(state)
	case scoring.StateGrey:
		return Warn.Of(state)
	case scoring.StateBan:
		return Bad.Of(state)
	case scoring.StateEmergency:
		return Emergency.Of(state)
	default:
		return Dim.Of(state)
	}
}

// textOf turns a cell into text. A Text keeps its style and a state gets its colour.
func textOf(cell any) Text {
	switch cell := cell.(type) {
	case Text:
		return cell
	case string:
		return Text{Value: cell}
	case scoring.IPState:
		return State(cell)
	default:
		return Plain.Of(cell)
	}
}

// Printer writes for people. It keeps the first write error for Err, so that callers need not
// check each line. It is not safe for concurrent use.
type Printer struct {
	// Colour says whether styles are shown.
	Colour bool

	out io.Writer
	err error
}

// New returns a printer that uses colour if out is a terminal and the user has not declined it.
func New(out io.Writer) *Printer {
	return &Printer{out: out, Colour: IsTerminal(out) && ColourWanted()}
}

// ColourWanted reports whether the environment allows colour on a terminal.
func ColourWanted() bool { return os.Getenv("NO_COLOR") == "" && os.Getenv("TERM") != "dumb" }

// IsTerminal reports whether a reader or writer is a terminal.
func IsTerminal(stream any) bool {
	file, ok := stream.(*os.File)
	return ok && term.IsTerminal(int(file.Fd()))
}

// Linef prints one line. The format is trusted; strings, errors and Stringers among the arguments
// are escaped, and a Text or a state is coloured.
func (p *Printer) Linef(format string, args ...any) {
	safe := make([]any, len(args))
	for i, arg := range args {
		switch arg.(type) {
		case Text, string, error, fmt.Stringer:
			safe[i] = p.Paint(textOf(arg))
		default:
			safe[i] = arg
		}
	}
	p.write(fmt.Appendf(nil, format+"\n", safe...))
}

// Blank prints an empty line.
func (p *Printer) Blank() { p.write([]byte{'\n'}) }

// Paint returns text escaped and, if the printer uses colour, styled.
func (p *Printer) Paint(text Text) string {
	text.Value = safetext.Line(text.Value)
	return string(p.appendStyled(nil, text))
}

// Err returns the first error of any write.
func (p *Printer) Err() error { return p.err }

func (p *Printer) appendStyled(line []byte, escaped Text) []byte {
	if !p.Colour || escaped.Style == Plain || escaped.Value == "" {
		return append(line, escaped.Value...)
	}
	return fmt.Appendf(line, "\x1b[%sm%s\x1b[0m", escaped.Style, escaped.Value)
}

func (p *Printer) write(data []byte) {
	if p.err == nil {
		_, p.err = p.out.Write(data)
	}
}
