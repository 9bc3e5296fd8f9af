package demo

import (
	"fmt"
	"net"
	"net/http"
	"os"
	"path/filepath"
	"slices"
	"time"

	"github.com/miekg/dns"
)

const (
	accessLog = "access.log"
	resolver  = "127.0.0.1:53"
)

// page is the site's one page, and its assets.
var page = []string{"/", "/site.css", "/site.js", "/logo.png", "/photo.jpg"}

// serveSite runs a web server that logs in combined format.
func (s *stage) serveSite() error {
	log, err := os.OpenFile(filepath.Join(s.dir, accessLog), os.O_WRONLY|os.O_CREATE|os.O_APPEND, 0o600)
	if err != nil {
		return err
	}
	s.onClose(log.Close)
	listener, err := s.server.Listen(":80")
	if err != nil {
		return err
	}
	site := &http.Server{ReadHeaderTimeout: patience, Handler: http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		status := http.StatusNotFound
		if slices.Contains(page, r.URL.Path) {
			status = http.StatusOK
		}
		client, _, _ := net.SplitHostPort(r.RemoteAddr)
		_, err := fmt.Fprintf(log, "%s - - [%s] \"%s %s %s\" %d 0 \"-\" %q\n",
			client, time.Now().Format("02/Jan/2006:15:04:05 -0700"), r.Method, r.RequestURI, r.Proto, status, r.UserAgent())
		if err != nil {
			status = http.StatusInternalServerError
		}
		w.WriteHeader(status)
	})}
	go func() { _ = site.Serve(listener) }() // it only ever returns that it was closed
	s.onClose(site.Close)
	return nil
}

// serveNames runs a resolver. The impostor has set its own reverse name, as anyone can, but only
// Google could make that name lead back to it.
func (s *stage) serveNames() error {
	const name = "crawl-1.googlebot.com."
	header := func(name string, kind uint16) dns.RR_Header {
		return dns.RR_Header{Name: name, Rrtype: kind, Class: dns.ClassINET}
	}
	records := map[string]dns.RR{name: &dns.A{Hdr: header(name, dns.TypeA), A: crawlerAddr.AsSlice()}}
	for _, addr := range []string{crawlerAddr.String(), impostorAddr.String()} {
		reverse, _ := dns.ReverseAddr(addr)
		records[reverse] = &dns.PTR{Hdr: header(reverse, dns.TypePTR), Ptr: name}
	}
	conn, err := s.server.ListenUDP(resolver)
	if err != nil {
		return err
	}
	s.onClose(conn.Close)
	server := &dns.Server{PacketConn: conn, Handler: dns.HandlerFunc(func(w dns.ResponseWriter, query *dns.Msg) {
		reply, question := new(dns.Msg).SetReply(query), query.Question[0]
		reply.RecursionAvailable = true
		if record := records[dns.CanonicalName(question.Name)]; record == nil {
			reply.Rcode = dns.RcodeNameError
		} else if record.Header().Rrtype == question.Qtype {
			reply.Answer = []dns.RR{record}
		}
		_ = w.WriteMsg(reply) // the daemon asks again
	})}
	go func() { _ = server.ActivateAndServe() }() // it ends with its socket
	return nil
}
