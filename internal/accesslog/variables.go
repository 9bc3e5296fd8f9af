package accesslog

import "strings"

// shape is what a field's text can look like.
type shape uint8

const (
	shapeText shape = iota // anything but a bare quote or a tab, which servers escape
	shapeHost              // text that ends where a path begins
	shapeNumber
	shapeAddress
	shapeStatus
	shapeTime
	// The parts of an Apache time that is spelled out.
	shapeYear
	shapeMonth
	shapeMonthName
	shapeDay
	shapeHour
	shapeMinute
	shapeSecond
	shapeZone
	shapeWord
)

func field(r role, rank uint8, s shape) step { return step{meaning: meaning{r, rank}, shape: s} }

var wholeTime = field(roleTime, 1, shapeTime)

var timeParts = map[byte]step{
	'Y': field(roleTime, 0, shapeYear),
	'm': field(roleTime, 0, shapeMonth),
	'b': field(roleTime, 0, shapeMonthName),
	'd': field(roleTime, 0, shapeDay),
	'e': field(roleTime, 0, shapeDay),
	'H': field(roleTime, 0, shapeHour),
	'M': field(roleTime, 0, shapeMinute),
	'S': field(roleTime, 0, shapeSecond),
	'z': field(roleTime, 0, shapeZone),
	's': wholeTime,
	'a': {shape: shapeWord},
	'A': {shape: shapeWord},
	'Z': {shape: shapeWord},
}

// nginxFields also has the request headers of Apache, under nginx's names for them.
var nginxFields = map[string]step{
	"remote_addr":        field(rolePeer, 3, shapeAddress),
	"realip_remote_addr": field(rolePeer, 1, shapeAddress),
	"status":             field(roleStatus, 1, shapeStatus),
	"time_local":         wholeTime,
	"time_iso8601":       wholeTime,
	"msec":               wholeTime,

	"request":         field(roleRequest, 1, shapeText),
	"request_method":  field(roleMethod, 1, shapeText),
	"request_uri":     field(roleTarget, rankTarget+1, shapeText),
	"uri":             field(roleTarget, rankDecodedPath, shapeText),
	"document_uri":    field(roleTarget, rankDecodedPath, shapeText),
	"is_args":         field(roleQuery, 0, shapeText),
	"args":            field(roleQuery, 1, shapeText),
	"query_string":    field(roleQuery, 1, shapeText),
	"server_protocol": field(roleProtocol, 1, shapeText),
	"http_referer":    field(roleReferer, 1, shapeText),
	"http_user_agent": field(roleAgent, 1, shapeText),
	"remote_user":     field(roleUser, 1, shapeText),
	"host":            field(roleHost, 3, shapeHost),
	"http_host":       field(roleHost, 2, shapeHost),
	"server_name":     field(roleHost, 1, shapeHost),
	"server_port":     field(rolePort, 1, shapeNumber),
	"server_addr":     field(roleServer, 1, shapeAddress),

	"http_x_forwarded_for":      field(roleForwarded, 4, shapeText),
	"proxy_add_x_forwarded_for": field(roleForwarded, 3, shapeText),
	"http_cf_connecting_ip":     field(roleForwarded, 2, shapeText),
	"http_true_client_ip":       field(roleForwarded, 1, shapeText),
	"http_x_real_ip":            field(roleForwarded, 1, shapeText),
}

var nginxNumbers = strings.Fields("body_bytes_sent bytes_sent request_length request_time remote_port connection connection_requests pid gzip_ratio")

func nginxField(name string) step {
	for _, number := range nginxNumbers {
		if name == number {
			return step{shape: shapeNumber}
		}
	}
	return nginxFields[name]
}

var apacheFields = map[string]step{
	"a": field(rolePeer, 3, shapeAddress),
	"h": field(rolePeer, 2, shapeAddress),
	"s": field(roleStatus, 1, shapeStatus),
	"r": field(roleRequest, 1, shapeText),
	"m": field(roleMethod, 1, shapeText),
	"U": field(roleTarget, rankDecodedPath, shapeText),
	"q": field(roleQuery, 1, shapeText),
	"H": field(roleProtocol, 1, shapeText),
	"u": field(roleUser, 1, shapeText),
	"V": field(roleHost, 3, shapeHost),
	"v": field(roleHost, 1, shapeHost),
	"p": field(rolePort, 1, shapeNumber),
	"A": field(roleServer, 1, shapeAddress),
}

func apacheMeaning(letter, argument string) step {
	switch {
	case letter == "i":
		return nginxFields["http_"+strings.ReplaceAll(argument, "-", "_")]
	case argument == "c" && (letter == "a" || letter == "h"):
		return field(rolePeer, 1, shapeAddress) // the peer before mod_remoteip
	case argument == "remote" && letter == "p", strings.Contains("bBDIkOST", letter):
		return step{shape: shapeNumber}
	}
	return apacheFields[letter]
}
