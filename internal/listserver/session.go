package listserver

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"os"
	"strings"
	"time"

	"github.com/botguard-project/botguard/internal/safetext"
	"github.com/botguard-project/botguard/policy/regexlist"
)

const (
	okLine      = "#OK:"
	errorPrefix = "#ERROR: "
	exitLine    = "!EXIT"
)

var errLongLine = fmt.Errorf("a line is longer than the limit of %d bytes; nothing was changed", regexlist.MaxLineLength)

// session is one connection, which carries one command.
type session struct {
	*Options
	conn     net.Conn
	from     peer
	shutDown func()
	in       lineReader
	out      *bufio.Writer
	answered bool
	list     string
}

func newSession(options *Options, conn net.Conn, from peer, shutDown func()) *session {
	s := &session{Options: options, conn: conn, from: from, shutDown: shutDown}
	s.in.source, s.out = bufio.NewReader(s), bufio.NewWriter(s)
	return s
}

// Read sends the waiting answers before it waits for more input.
func (s *session) Read(p []byte) (int, error) {
	if err := s.out.Flush(); err != nil {
		return 0, err
	}
	return s.conn.Read(p)
}

// Write gives up on a peer that does not read.
func (s *session) Write(p []byte) (int, error) {
	_ = s.conn.SetWriteDeadline(time.Now().Add(s.IdleTime))
	return s.conn.Write(p)
}

func (s *session) run(ctx context.Context) {
	err := s.dispatch(ctx)
	if errors.Is(err, os.ErrDeadlineExceeded) {
		err = fmt.Errorf("idle for %v; end the input with %s, or close it", s.IdleTime, exitLine)
	}
	if err != nil {
		s.fail(err)
	} else if !s.answered {
		s.answer(okLine)
	}
	s.close()
}

func (s *session) dispatch(ctx context.Context) error {
	first, err := s.wholeLine()
	if errors.Is(err, io.EOF) {
		return errors.New("no command; send HELP: for a list")
	} else if err != nil {
		return err
	}
	name, list, _ := strings.Cut(strings.TrimSpace(first), ":")
	c := findCommand(name)
	if c == nil {
		return fmt.Errorf("unknown command %.40q; send HELP: for a list", name)
	}
	if c.reach != noList {
		if err := regexlist.CheckName(list); err != nil {
			return err
		}
		s.list = list
	}
	if err := authorize(s.Lists, s.from, c, s.list); err != nil {
		return err
	}
	if s.list == stateList && c.name != "CHECK" {
		return fmt.Errorf("%s is built in, and answers only CHECK", stateList)
	}
	if err = c.run(ctx, s); err == nil && c.reach == editsList && s.Edited != nil {
		s.Edited(c.name, s.list, s.from.String())
	}
	return err
}

// close reads what the peer is still sending, for a moment. Closing on unread input would reset
// the connection, and the peer could lose the answer.
func (s *session) close() {
	_ = s.out.Flush()
	if half, ok := s.conn.(interface{ CloseWrite() error }); ok && half.CloseWrite() == nil {
		_ = s.conn.SetReadDeadline(time.Now().Add(time.Second))
		_, _ = io.CopyN(io.Discard, s.conn, regexlist.MaxListSize)
	}
	_ = s.conn.Close()
}

func (s *session) answer(line string) {
	s.answered = true
	// A failed write is kept by the writer, and ends the session at its next read.
	_, _ = s.out.WriteString(line + "\n")
}

func (s *session) fail(err error) { s.answer(errorPrefix + safetext.Line(err.Error())) }

// nextLine allows the idle time for a whole line, so that dripping bytes does not hold a place.
func (s *session) nextLine() (line []byte, broken bool, err error) {
	_ = s.conn.SetReadDeadline(time.Now().Add(s.IdleTime))
	return s.in.next()
}

// wholeLine refuses a long line: half of a rule could match far more than the whole.
func (s *session) wholeLine() (string, error) {
	line, broken, err := s.nextLine()
	if broken {
		return "", errLongLine
	}
	return string(line), err
}

// argument returns the one line that a command takes.
func (s *session) argument(what string) (string, error) {
	line, err := s.wholeLine()
	if errors.Is(err, io.EOF) || err == nil && (line == "" || line == exitLine) {
		return "", fmt.Errorf("the next line must be %s", what)
	}
	return line, err
}

// body returns the lines up to !EXIT or the end of the input. An empty line is skipped, unless it
// ends the body too.
func (s *session) body(endsAtEmptyLine bool) (lines []string, err error) {
	for count, size := 0, 0; count <= regexlist.MaxLines && size <= regexlist.MaxListSize; count++ {
		line, err := s.wholeLine()
		switch {
		case errors.Is(err, io.EOF), line == exitLine, err == nil && line == "" && endsAtEmptyLine:
			return lines, nil
		case err != nil:
			return nil, err
		case line != "":
			lines, size = append(lines, line), size+len(line)
		}
	}
	return nil, fmt.Errorf("more than the limit of %d lines or %d MiB; nothing was changed", regexlist.MaxLines, regexlist.MaxListSize>>20)
}
