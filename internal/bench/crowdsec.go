package main

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strings"

	"github.com/botguard-project/botguard/internal/loggen"
	"github.com/botguard-project/botguard/internal/sandbox"
)

// crowdSecLines is the part of the log that CrowdSec reads. The whole would take it far too long.
const crowdSecLines = 10_000

// crowdSecConfig keeps CrowdSec's database and logs in HOME, away from any real installation.
const crowdSecConfig = `common: {log_media: file, log_level: warning, log_dir: HOME}
config_paths: {config_dir: HOME, data_dir: HOME/data, hub_dir: HUB, index_path: HUB/.index.json}
crowdsec_service: {acquisition_path: HOME/acquis.yaml, parser_routines: 2}
cscli: {output: human}
db_config: {type: sqlite, db_path: HOME/data/crowdsec.db, use_wal: true}
api:
  client: {credentials_path: HOME/client.yaml}
  server: {listen_uri: "127.0.0.1:8080", profiles_path: HOME/profiles.yaml}
`

// crowdSec runs Debian's CrowdSec with the nginx parsers and HTTP scenarios that its package holds.
func (b *bench) crowdSec() (result programResult, err error) {
	inPackage := func(path string) string { return filepath.Join(b.crowdSecRoot, path) }
	hub := inPackage("usr/share/crowdsec/hub")
	if _, err := os.Stat(hub); err != nil {
		return result, fmt.Errorf("%w, for Debian's package is not in %s; see -crowdsec", errUnavailable, b.crowdSecRoot)
	}
	home, err := b.home(map[string]string{"acquis.yaml": "", "simulation.yaml": "simulation: false\n", "client.yaml": ""})
	if err != nil {
		return result, err
	}
	config := filepath.Join(home, "config.yaml")
	err = errors.Join(
		os.WriteFile(config, []byte(strings.NewReplacer("HOME", home, "HUB", hub).Replace(crowdSecConfig)), 0o600),
		os.CopyFS(filepath.Join(home, "data"), os.DirFS(inPackage("usr/share/crowdsec/data"))),
		os.Symlink(inPackage("etc/crowdsec/patterns"), filepath.Join(home, "patterns")),
		os.Symlink(inPackage("etc/crowdsec/profiles.yaml"), filepath.Join(home, "profiles.yaml")))
	for _, item := range [][2]string{
		{"parsers/s00-raw", "syslog-logs"}, {"parsers/s01-parse", "nginx-logs"},
		{"parsers/s02-enrich", "dateparse-enrich"}, {"parsers/s02-enrich", "http-logs"}, {"scenarios", "http-*"},
	} {
		files, _ := filepath.Glob(filepath.Join(hub, item[0], "crowdsecurity", item[1]+".yaml"))
		for _, file := range files {
			folder := filepath.Join(home, item[0])
			err = errors.Join(err, os.MkdirAll(folder, 0o700), os.Symlink(file, filepath.Join(folder, filepath.Base(file))))
		}
	}
	if err != nil {
		return result, err
	}
	result.lines = min(b.lines, crowdSecLines)
	log, err := b.newLog("crowdsec", loggen.Combined, b.source(b.lines), result.lines)
	if err != nil {
		return result, err
	}
	err = isolated(func(host *sandbox.Server) (err error) {
		register := []string{inPackage("usr/bin/cscli"), "-c", config, "machines", "add", "bench", "--auto", "--force", "-f", filepath.Join(home, "client.yaml")}
		if _, err := b.timeCommand(register, host.Start); err != nil {
			return err
		}
		result.usage, err = b.timeCommand([]string{inPackage("usr/bin/crowdsec"), "-c", config, "-type", "nginx", "-dsn", "file://" + log}, host.Start)
		return err
	})
	if err == nil {
		b.result.note("CrowdSec read only the first %d lines; its ratio is one of rates", result.lines)
	}
	return result, err
}
