package accesslog

import (
	"fmt"
	"strings"
	"testing"
)

func BenchmarkParse(b *testing.B) {
	const agent = "Mozilla/5.0 (Windows NT 10.0; Win64; x64) AppleWebKit/537.36 (KHTML, like Gecko) Chrome/141.0.0.0 Safari/537.36"
	for _, c := range []struct{ name, format, line string }{
		{"combined", "auto", plain},
		{"vhost_combined", "auto", "shop.example:443 " + plain},
		{"custom", nginxCombined, plain},
		{"nginx JSON", "auto", nginxJSON},
		{"Caddy JSON", "auto", caddyJSON},
		{"Traefik JSON", "auto", traefikJSON},
		{"HAProxy", "auto", "Mar 10 09:00:01 lb haproxy[9]: 203.0.113.10:4711" + haproxyTime + haproxyCounts + `"GET /a HTTP/1.1"`},
	} {
		b.Run(c.name, func(b *testing.B) {
			lines := make([][]byte, 256)
			for i := range lines {
				lines[i] = []byte(strings.NewReplacer("curl/8", agent, "/a ", "/assets/img"+strings.Repeat("x", i%23)+".png ",
					"113.10", fmt.Sprint("113.", i), ":00:00", fmt.Sprintf(":00:%02d", i/8)).Replace(c.line))
			}
			p := NewParser(compile(b, c.format))
			var r Record
			b.ReportAllocs()
			for i := 0; b.Loop(); i++ {
				if p.Reset(); !p.Parse(lines[i%len(lines)], &r) {
					b.Fatal("unparsed")
				}
			}
		})
	}
}
