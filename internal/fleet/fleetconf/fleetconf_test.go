package fleetconf

import "testing"

func TestURLsAreShownWithoutSecrets(t *testing.T) {
	for url, want := range map[string]string{
		"nats://a:4222":                          "nats://a:4222",
		"tls://u:s3cret@a, nats://s3cret@b:4222": "tls://xxxxx@a,nats://xxxxx@b:4222",
		"nats://u:s3cret/1@a":                    "xxxxx",
		"nats://s3cret#1@a":                      "xxxxx",
		"nats://u:12,s3cret@a":                   "xxxxx",
		"https://u:s3cret@a/not/nats?at=all":     "xxxxx",
	} {
		_, err := ParseURLs(url)
		if got := RedactURL(url); got != want || (err != nil) != (want == "xxxxx") {
			t.Errorf("%s is shown as %s, with error %v", url, got, err)
		}
	}
}
