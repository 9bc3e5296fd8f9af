//go:build traefik

package accesslog

import "slices"

// Debian has no Traefik, so it joins the real servers only under the build tag.
func init() {
	args := []string{
		"--global.checkNewVersion=false", "--entryPoints.web.address=:80", "--ping.entryPoint=web",
		"--accessLog.filePath=DIR/log", "--accessLog.fields.headers.defaultMode=keep",
	}
	servers = append(servers,
		realServer{program: "traefik", args: slices.Concat(args, []string{"--accessLog.format=json"}), quiet: true,
			logs: []serverLog{{"log", "auto", "agent host"}}},
		realServer{program: "traefik", args: args, quiet: true, logs: []serverLog{{"log", "auto", unescaped}}},
	)
}
