package fleet

import (
	"crypto/ed25519"
	"crypto/rand"
	"crypto/x509"
	"encoding/base64"
	"encoding/json"
	"encoding/pem"
	"fmt"
	"net"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/nats-io/nkeys"

	"github.com/botguard-project/botguard/botguard/scoring"
	"github.com/botguard-project/botguard/internal/fleet/fleetconf"
	"github.com/botguard-project/botguard/internal/nstest"
)

// must is for steps of a test's set-up that cannot fail.
func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func save(t *testing.T, data []byte) string {
	path := filepath.Join(t.TempDir(), "file")
	if err := os.WriteFile(path, data, 0o600); err != nil {
		t.Fatal(err)
	}
	return path
}

// selfSigned returns a certificate that serves as authority, server and client.
func selfSigned(t *testing.T, host *nstest.Host) (certFile, keyFile string) {
	_, key, _ := ed25519.GenerateKey(nil)
	template := &x509.Certificate{IPAddresses: []net.IP{host.Addr.AsSlice()}, NotAfter: time.Now().Add(time.Hour), IsCA: true, BasicConstraintsValid: true}
	cert := must(x509.CreateCertificate(rand.Reader, template, template, key.Public(), key))
	return save(t, pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: cert})),
		save(t, pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: must(x509.MarshalPKCS8PrivateKey(key))}))
}

// permissions are those that docs/fleet.md gives a host.
const permissions = `{
	publish: ["botguard.*.web1.>", "$JS.API.STREAM.INFO.*", "$JS.API.STREAM.CREATE.*", "$JS.API.CONSUMER.>"]
	subscribe: ["botguard.requests.>", "_INBOX.>"]
}`

func TestTLSAndPasswords(t *testing.T) {
	t.Parallel()
	host := nstest.New(t).Server
	cert, key := selfSigned(t, host)
	stranger, _ := selfSigned(t, host)
	host.Nats(fmt.Sprintf(`tls { cert_file: %q, key_file: %q, ca_file: %[1]q, verify: true, timeout: 20 }
		authorization { timeout: 20, users: [{user: web1, password: "s3cret/1", permissions: %[3]s}] }`, cert, key, permissions))
	good := fleetconf.Config{URL: "tls://web1:s3cret%2F1@" + host.Port(4222), Name: "web1", CAFile: cert, CertFile: cert, KeyFile: key}
	member := newNode(t, host, good)
	member.decide(decide(1, scoring.StateBan))
	member.await("to send", func(s Status) bool { return s.Sent > 0 && s.Problem == "" })

	for want, spoil := range map[string]func(*fleetconf.Config){
		"Authorization Violation": func(c *fleetconf.Config) { c.URL = strings.Replace(c.URL, "%2F1", "2", 1) },
		"neither a NATS .creds":   func(c *fleetconf.Config) { c.CredentialsFile = save(t, []byte("s3cret")) },
		"unknown authority":       func(c *fleetconf.Config) { c.CAFile = stranger },
		"Permissions Violation":   func(c *fleetconf.Config) { c.Name = "web2" },
	} {
		config := good
		spoil(&config)
		spoiled := newNode(t, host, config)
		spoiled.await("to report "+want, func(s Status) bool { return strings.Contains(s.Problem, want) })
		if shown := fmt.Sprint(spoiled.Status()); strings.Contains(shown, "s3cret") {
			t.Errorf("the status shows the password: %s", shown)
		}
		spoiled.stop()
	}
}

// signedClaims returns a NATS JWT.
func signedClaims(issuer, subject nkeys.KeyPair, claims string) string {
	encode := base64.RawURLEncoding.EncodeToString
	text := encode([]byte(`{"typ":"JWT","alg":"ed25519-nkey"}`)) + "." +
		encode(must(json.Marshal(map[string]any{"iss": must(issuer.PublicKey()), "sub": must(subject.PublicKey()), "nats": json.RawMessage(claims)})))
	return text + "." + encode(must(issuer.Sign([]byte(text))))
}

func TestCredentialFiles(t *testing.T) {
	t.Parallel()
	operator, system, account, user := must(nkeys.CreateOperator()), must(nkeys.CreateAccount()), must(nkeys.CreateAccount()), must(nkeys.CreateUser())
	const unlimited = `"subs":-1,"data":-1,"payload":-1`
	seed := must(user.Seed())
	creds := fmt.Appendf(nil, "-----BEGIN NATS USER JWT-----\n%s\n------END NATS USER JWT------\n\n-----BEGIN USER NKEY SEED-----\n%s\n------END USER NKEY SEED------\n",
		signedClaims(account, user, `{"type":"user","version":2,`+unlimited+`}`), seed)
	operatorMode := fmt.Sprintf("operator: %q\nsystem_account: %s\nresolver: MEMORY\nresolver_preload { %[2]s: %q, %s: %q }",
		signedClaims(operator, operator, `{"type":"operator","version":2}`),
		must(system.PublicKey()), signedClaims(operator, system, `{"type":"account","version":2}`),
		must(account.PublicKey()), signedClaims(operator, account, `{"type":"account","version":2,"limits":{"conn":-1,"disk_storage":-1,"mem_storage":-1,`+unlimited+`}}`))

	for serverConfig, file := range map[string][]byte{
		operatorMode: creds,
		fmt.Sprintf("authorization { users: [{nkey: %s}] }", must(user.PublicKey())): seed,
	} {
		host := nstest.New(t).Server
		config := fleetconf.Config{URL: host.Nats(serverConfig).URL, Name: "web1", CredentialsFile: save(t, file)}
		newNode(t, host, config).awaitJoined()
	}
}
