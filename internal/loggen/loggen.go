// Package loggen makes access logs for benchmarks and tests: invented traffic, or real logs
// repeated with new clients. The same arguments always give the same log.
package loggen

import (
	"bufio"
	"fmt"
	"io"
	"iter"
	"net/netip"
	"strconv"
	"strings"
	"time"
)

// Request is one line of a log.
type Request struct {
	Client  netip.Addr
	Time    int64  // Unix seconds
	Method  string // empty if Target is a request line that is not HTTP
	Target  string
	Status  int
	Size    int
	Referer string
	Agent   string

	// A request from a real log keeps the text around its time, and Combined writes that.
	beforeTime, afterTime string
}

// Format appends a request as a line.
type Format func(line []byte, r *Request) []byte

// Write writes the first lines of requests, which may be endless.
func Write(out io.Writer, format Format, requests iter.Seq[Request], lines int) error {
	buffer := bufio.NewWriterSize(out, 256<<10)
	var r Request
	for r = range requests {
		if lines--; lines < 0 {
			break
		}
		if _, err := buffer.Write(format(buffer.AvailableBuffer(), &r)); err != nil {
			return err
		}
	}
	return buffer.Flush()
}

// Combined is the default format of nginx and Apache.
func Combined(line []byte, r *Request) []byte {
	line = r.Client.AppendTo(line)
	if r.afterTime != "" {
		return append(appendTime(append(line, r.beforeTime...), r.Time), r.afterTime...)
	}
	line = appendTime(append(line, " - - ["...), r.Time)
	line = appendEscaped(append(line, `] "`...), r.line(), `\x%02X`)
	line = strconv.AppendInt(append(line, `" `...), int64(r.Status), 10)
	line = strconv.AppendInt(append(line, ' '), int64(r.Size), 10)
	line = appendEscaped(append(line, ` "`...), orDash(r.Referer), `\x%02X`)
	line = appendEscaped(append(line, `" "`...), orDash(r.Agent), `\x%02X`)
	return append(line, "\"\n"...)
}

// JSON is an nginx log_format with escape=json and the fields of Combined.
func JSON(line []byte, r *Request) []byte {
	line = r.Client.AppendTo(append(line, `{"remote_addr":"`...))
	line = appendTime(append(line, `","remote_user":"","time_local":"`...), r.Time)
	line = appendEscaped(append(line, `","request":"`...), r.line(), `\u%04x`)
	line = strconv.AppendInt(append(line, `","status":`...), int64(r.Status), 10)
	line = strconv.AppendInt(append(line, `,"body_bytes_sent":`...), int64(r.Size), 10)
	line = appendEscaped(append(line, `,"http_referer":"`...), r.Referer, `\u%04x`)
	line = appendEscaped(append(line, `","http_user_agent":"`...), r.Agent, `\u%04x`)
	return append(line, "\"}\n"...)
}

func (r *Request) line() string {
	if r.Method == "" {
		return r.Target
	}
	return r.Method + " " + r.Target + " HTTP/1.1"
}

func orDash(text string) string {
	if text == "" {
		return "-"
	}
	return text
}

const timeLayout = "02/Jan/2006:15:04:05 -0700"

func appendTime(line []byte, unix int64) []byte {
	return time.Unix(unix, 0).UTC().AppendFormat(line, timeLayout)
}

func appendEscaped(line []byte, text, escape string) []byte {
	for _, c := range []byte(text) {
		if c < ' ' || c > '~' || c == '"' || c == '\\' {
			line = fmt.Appendf(line, escape, c)
		} else {
			line = append(line, c)
		}
	}
	return line
}

// Unique gives each request a path and an agent that no other has, so that no cache helps. The
// path gains a folder before its last segment, which leaves most probes what they were.
func Unique(requests iter.Seq[Request]) iter.Seq[Request] {
	return func(yield func(Request) bool) {
		var serial int64
		for r := range requests {
			serial++
			mark := strconv.FormatInt(serial, 10)
			path, _, _ := strings.Cut(r.Target, "?")
			at := strings.LastIndexByte(path, '/') + 1
			r.Target, r.Agent, r.afterTime = r.Target[:at]+mark+"/"+r.Target[at:], r.Agent+" "+mark, ""
			if !yield(r) {
				return
			}
		}
	}
}
