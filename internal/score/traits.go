package score

import (
	"bytes"
	"hash/crc32"
	"net/http"
	"slices"

	"github.com/botguard-project/botguard/internal/accesslog"
)

var castagnoli = crc32.MakeTable(crc32.Castagnoli)

// hash is the same in every run, for decisions depend on it.
func hash(text []byte) uint32 { return crc32.Update(0, castagnoli, text) }

func extendHash(sum uint32, text []byte) uint32 { return crc32.Update(sum, castagnoli, text) }

// hashPath takes a folder to be the same with and without its final slash.
func hashPath(path []byte) uint32 {
	if last := len(path) - 1; last > 0 && path[last] == '/' {
		path = path[:last]
	}
	return hash(path)
}

func succeeded(status uint16) bool {
	return status >= http.StatusOK && status < http.StatusMultipleChoices || status == http.StatusNotModified
}

// unanswered reports whether the application was down, or so slow that the client gave up.
func unanswered(status uint16) bool {
	const nginxClientLeft = 499
	return status == nginxClientLeft || status >= http.StatusBadGateway && status <= http.StatusGatewayTimeout
}

// missed reports whether the request asked for something that is not there, or not for this client.
func missed(r *accesslog.Record) bool {
	const nginxClosed = 444
	if r.Status != http.StatusNotFound && r.Status != http.StatusForbidden && r.Status != nginxClosed {
		return false
	}
	method := string(r.Method)
	return method == http.MethodGet || method == http.MethodHead || method == http.MethodPost
}

func failureTraits(r *accesslog.Record) (traits trait) {
	if r.Status >= http.StatusMovedPermanently && r.Status < http.StatusBadRequest {
		traits |= traitRedirect
	}
	if string(r.Method) == http.MethodGet || string(r.Method) == http.MethodHead {
		traits |= traitSentOn
	}
	return traits
}

func inAPI(path []byte) bool { return bytes.Contains(path, []byte("/api/")) }

func missTraits(r *accesslog.Record, path []byte) trait {
	// An expired session is refused everywhere, and programs ask whether a record exists.
	if r.Status == http.StatusForbidden || len(r.User) > 0 || inAPI(path) || hasNumberedSegment(path) {
		return traitMiss | traitFaint
	}
	return traitMiss
}

// hasNumberedSegment reports whether a segment after the first is a number, a date or a hexadecimal id.
func hasNumberedSegment(path []byte) bool {
	_, rest, _ := bytes.Cut(bytes.TrimLeft(path, "/"), []byte("/"))
	for segment := range bytes.SplitSeq(rest, []byte("/")) {
		name, _, _ := bytes.Cut(segment, []byte("."))
		if bytes.ContainsAny(name, "0123456789") && len(bytes.TrimLeft(name, "0123456789abcdefABCDEF-")) == 0 {
			return true
		}
	}
	return false
}

func methodTraits(r *accesslog.Record) trait {
	switch string(r.Method) {
	case http.MethodOptions:
		return traitOptions
	case http.MethodTrace, "TRACK", "DEBUG":
		return traitOddMethod
	case "", http.MethodHead, http.MethodPost, http.MethodPut, http.MethodPatch, http.MethodDelete, "QUERY", "PRI",
		"PROPFIND", "PROPPATCH", "MKCOL", "COPY", "MOVE", "LOCK", "UNLOCK", "REPORT", "SEARCH", "ACL", "MKCALENDAR",
		"CHECKOUT", "MERGE", "MKACTIVITY", "PURGE", "BAN", "RPC_IN_DATA", "RPC_OUT_DATA", "RDG_IN_DATA", "RDG_OUT_DATA":
		return 0
	}
	// A site that accepts an unknown method, or asks who is using it, has a use for it.
	if r.Status < http.StatusBadRequest || r.Status == http.StatusUnauthorized || r.Status == http.StatusProxyAuthRequired {
		return 0
	}
	return traitOddMethod
}

// matchTraits finds what matters only of a request that matched a rule.
func matchTraits(r *accesslog.Record, path []byte) (traits trait) {
	if string(r.Method) == http.MethodGet && (r.Bare || bytes.HasPrefix(r.Agent, []byte("Mozilla/5.0 ("))) {
		traits |= refererTrait(r.Referer, r.Target)
	}
	if r.Bare {
		traits |= traitBare
	}
	if succeeded(r.Status) {
		traits |= traitFound
	} else if unanswered(r.Status) {
		traits |= traitOutage
	}
	if bytes.Count(path, []byte("/")) > 1 && path[1] != '.' {
		traits |= traitInFolder
	}
	if disguised(sentPath(r.Target)) {
		traits |= traitDisguised
	}
	return traits
}

// searchEngines are the referers that scanners forge most. Their pages embed nobody's URLs.
var searchEngines = words("google.", "bing.", "yahoo.", "baidu.", "yandex.", "duckduckgo.")

// refererTrait says what could have made a browser send this referer.
func refererTrait(referer, target []byte) trait {
	if len(referer) == 0 {
		return traitUnreferred
	}
	host, rest := splitURL(referer)
	if len(host) == 0 || len(rest) == 0 || bytes.Equal(rest, target) {
		return 0
	}
	name := bytes.TrimPrefix(host, []byte("www."))
	if slices.ContainsFunc(searchEngines, func(engine []byte) bool { return bytes.HasPrefix(name, engine) }) {
		return traitSearched
	}
	return traitEmbeddable
}

var oddSpellings = words("//", "/./", "/../")

// disguised reports whether a path has empty or dot segments, or escapes a letter or a dot.
func disguised(path []byte) bool {
	for i := 0; i+2 < len(path); i++ {
		if path[i] != '%' {
			continue
		}
		high, low := path[i+1], lower(path[i+2])
		if high == '2' && low == 'e' || (high == '4' || high == '6') && low != '0' || (high == '5' || high == '7') && low <= 'a' {
			return true
		}
	}
	return containsAny(path, oddSpellings)
}

// sentPath returns the path of a target as the client spelled it.
func sentPath(target []byte) []byte {
	if host, rest := splitURL(target); len(host) > 0 {
		target = rest
	}
	path, _, _ := bytes.Cut(target, []byte("?"))
	return path
}

// splitURL returns the host of an http or https URL, without its port, and what follows.
func splitURL(url []byte) (host, rest []byte) {
	host, ok := bytes.CutPrefix(url, []byte("https://"))
	if !ok {
		if host, ok = bytes.CutPrefix(url, []byte("http://")); !ok {
			return nil, nil
		}
	}
	if slash := bytes.IndexByte(host, '/'); slash >= 0 {
		host, rest = host[:slash], host[slash:]
	}
	if colon := bytes.IndexByte(host, ':'); colon >= 0 {
		host = host[:colon]
	}
	return host, rest
}

// domainOf returns the last two labels of a host name, or three under the likes of co.uk.
func domainOf(host []byte) []byte {
	last := bytes.LastIndexByte(host, '.')
	if last < 0 {
		return host
	}
	dot := bytes.LastIndexByte(host[:last], '.')
	if dot > 0 && len(host)-last == len(".uk") && last-dot <= len(".com") {
		dot = bytes.LastIndexByte(host[:dot], '.')
	}
	return host[dot+1:]
}

// isLoginPage keeps the form that a guesser is sent back to from counting as a success.
func isLoginPage(path []byte, hasQuery bool) bool {
	path = bytes.TrimSuffix(bytes.TrimSuffix(path, []byte("/")), []byte(".php"))
	path = bytes.TrimSuffix(path, []byte("/index"))
	return bytes.HasSuffix(path, []byte("login")) || bytes.HasSuffix(path, []byte("signin")) || bytes.HasSuffix(path, []byte("sign_in")) ||
		!hasQuery && bytes.HasSuffix(path, []byte("/administrator"))
}

// kind is what a path's extension says that it is.
type kind uint8

const (
	kindPage  kind = iota
	kindCode       // styles, scripts and fonts, which other sites seldom embed
	kindMedia      // the other parts of a page
)

func kindOf(path []byte) kind {
	var letters [len("webmanifest")]byte
	start := len(letters)
	for i := len(path) - 1; ; i-- {
		if i < 0 || path[i] == '/' {
			return kindPage
		}
		if path[i] == '.' {
			break
		}
		if start == 0 {
			return kindPage
		}
		start--
		letters[start] = lower(path[i])
	}
	switch string(letters[start:]) {
	case "css", "js", "mjs", "woff", "woff2", "ttf", "otf", "eot", "wasm", "webmanifest":
		return kindCode
	case "png", "jpg", "jpeg", "gif", "webp", "avif", "svg", "ico", "bmp", "jxl", "heic", "map", "pbf", "mvt",
		"mp4", "webm", "mov", "m4s", "m4v", "ts", "m3u8", "mpd", "vtt", "mp3", "m4a", "aac", "ogg", "opus", "flac", "wav":
		return kindMedia
	}
	return kindPage
}

func lower(c byte) byte {
	if 'A' <= c && c <= 'Z' {
		return c + 'a' - 'A'
	}
	return c
}

func words(list ...string) [][]byte {
	out := make([][]byte, len(list))
	for i, word := range list {
		out[i] = []byte(word)
	}
	return out
}

func containsAny(text []byte, list [][]byte) bool {
	return slices.ContainsFunc(list, func(word []byte) bool { return bytes.Contains(text, word) })
}
