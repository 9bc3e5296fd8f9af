//go:build traefik

package e2e

import (
	"fmt"
	"net/http"
	"os/exec"

	"github.com/botguard-project/botguard/internal/nstest"
)

// Debian has no Traefik, so it joins the gate's test only under the build tag.
func init() {
	gatedServers = append(gatedServers, gatedServer{
		name: "traefik", listen: "127.0.0.1:9180", throttled: http.StatusTooManyRequests, start: startTraefik,
	})
}

const traefikSite = `
http:
  routers:
    site: {entryPoints: [web], rule: "PathPrefix(` + "`/`" + `)", service: site, middlewares: [botguard]}
  services:
    site: {loadBalancer: {servers: [{url: "http://127.0.0.1:8080"}]}}
`

func startTraefik(r *rig) {
	r.write("dynamic/botguard.yaml", r.snippet("forwardAuth:"))
	r.write("dynamic/site.yaml", traefikSite)
	// The snippet ends in its entry points, so the site's own follows them.
	r.write("traefik.yaml", r.snippet("# Static")+fmt.Sprintf(`  web: {address: ":80", forwardedHeaders: {trustedIPs: [%s]}}
global: {checkNewVersion: false, sendAnonymousUsage: false}
providers: {file: {directory: %s}}
accessLog: {filePath: %s, format: json, fields: {headers: {names: {User-Agent: keep}}}}
`, balancer, r.path("dynamic"), r.path("access.log")))
	r.Server.Start(exec.Command(nstest.Program(r.t, "traefik"), "--configFile", r.path("traefik.yaml")))
	r.Server.AwaitListener("127.0.0.1:80")
	// Traefik listens before it has read its routes.
	nstest.Eventually(r.t, "Traefik's routes", func() bool { return r.through(balancer, person).get("/") == http.StatusOK })
}
