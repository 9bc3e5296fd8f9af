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
	good := Config{URL: "tls://web1:s3cret%2F1@" + host.Port(4222), Name: "web1", CAFile: cert, CertFile: cert, KeyFile: key}
	member := newNode(t, host, good)
	member.decide(decide(1, scoring.StateBan))
	member.await("to send", func(s Status) bool { return s.Sent > 0 && s.Problem == "" })

	for want, spoil := range map[string]func(*Config){
		"Authorization Violation": func(c *Config) { c.URL = strings.Replace(c.URL, "%2F1", "2", 1) },
		"unknown authority":       func(c *Config) { c.CAFile = stranger },
		"Permissions Violation":   func(c *Config) { c.Name = "web2" },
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
		config := Config{URL: host.Nats(serverConfig).URL, Name: "web1", CredentialsFile: save(t, file)}
		if err := config.CheckFiles(); err != nil {
			t.Fatal(err)
		}
		newNode(t, host, config).awaitJoined()
	}
	if err := (Config{CredentialsFile: save(t, []byte("s3cret"))}).CheckFiles(); err == nil || strings.Contains(err.Error(), "s3cret") {
		t.Errorf("a file of another kind gave %v", err)
	}
}

func TestURLsAreShownWithoutSecrets(t *testing.T) {
	for url, want := range map[string]string{
		"nats://a:4222":                          "nats://a:4222",
		"tls://u:s3cret@a, nats://s3cret@b:4222": "tls://xxxxx@a,nats://xxxxx@b:4222",
		"nats://u:s3cret/1@a":                    "xxxxx",
		"nats://s3cret#1@a":                      "xxxxx",
		"nats://u:12,s3cret@a":                   "xxxxx",
		"https://u:s3cret@a/not/nats?at=all":     "xxxxx",
	} {
		if got, err := RedactURL(url), CheckURL(url); got != want || (err != nil) != (want == "xxxxx") {
			t.Errorf("%s is shown as %s, with error %v", url, got, err)
		}
	}
}
