# make               builds build/botguard
# make install       installs it with its units, settings and manual; takes PREFIX and DESTDIR
# make uninstall     stops it and removes all but settings, state and logs
# make packages      builds a .deb and an .rpm for amd64 and arm64 in dist/
# make deb, make rpm builds one package; takes ARCH and VERSION

GO      ?= go
PREFIX  ?= /usr/local
BUILD   ?= build
DIST    ?= dist
VERSION ?= $(shell sed -n 's/^[[:space:]]*ModuleVersion *= "\(.*\)"/\1/p' botguard/*.go)
ARCH    ?= $(HOST_ARCH)

# From uname, so that `sudo make install` needs no Go once the binary is built.
HOST_ARCH := $(patsubst x86_64,amd64,$(patsubst aarch64,arm64,$(shell uname -m)))
SOURCES   := go.mod go.sum $(shell find botguard cmd conf eventbus internal module nft opqueue policy profiles \
	-name testdata -prune -o -type f ! -name '*_test.go' -print)
COMPILE    = CGO_ENABLED=0 $(GO) build -trimpath -buildvcs=false -ldflags '-s -w -X main.version=$(VERSION)' -o $@ ./cmd/botguard
BINARY     = $(if $(filter $(HOST_ARCH),$(ARCH)),$(BUILD)/botguard,$(BUILD)/$(ARCH)/botguard)
STAGE      = $(abspath $(BUILD))/stage-$(ARCH)
ROOT       = $(DESTDIR)$(PREFIX)
UNITS      = botguard.service botguard-ranges.service botguard-ranges.timer
SETTINGS   = main.conf allowed_crawlers.conf denied_crawlers.conf

.PHONY: all install uninstall packages deb rpm stage test clean
.DELETE_ON_ERROR:

all: $(BUILD)/botguard

# Its name makes another VERSION build the program anew.
$(BUILD)/version-$(VERSION):
	mkdir -p $(BUILD) && rm -f $(BUILD)/version-* && touch $@

$(BUILD)/botguard: $(SOURCES) $(BUILD)/version-$(VERSION)
	$(COMPILE)

$(BUILD)/%/botguard: $(SOURCES) $(BUILD)/version-$(VERSION)
	GOOS=linux GOARCH=$* $(COMPILE)

$(BUILD)/share: $(BUILD)/botguard
	rm -rf $@
	$< manual $@
	gzip -9n $@/man/man1/*.1

install: $(BINARY) $(BUILD)/share
	install -D -m 0755 $(BINARY) $(ROOT)/bin/botguard
	cd $(BUILD)/share && find . -type f -exec install -D -m 0644 {} $(abspath $(ROOT))/share/{} \;
	install -D -m 0644 -t $(ROOT)/share/doc/botguard $(wildcard README.md LICENSE)
	install -D -m 0644 -t $(ROOT)/share/doc/botguard/docs docs/*.*
	install -D -m 0644 -t $(ROOT)/share/doc/botguard/monitoring monitoring/alerts.yml monitoring/dashboard.json
	install -D -m 0644 -t $(ROOT)/share/doc/botguard/examples examples/access.log
	install -D -m 0644 -t $(ROOT)/lib/systemd/system $(addprefix systemd/,$(UNITS))
	sed -i 's|/usr/bin/botguard|$(PREFIX)/bin/botguard|' $(addprefix $(ROOT)/lib/systemd/system/,$(UNITS))
	install -D -m 0644 systemd/botguard.sysusers $(ROOT)/lib/sysusers.d/botguard.conf
	install -D -m 0644 systemd/botguard.tmpfiles $(ROOT)/lib/tmpfiles.d/botguard.conf
	install -D -m 0644 systemd/botguard.logrotate $(DESTDIR)/etc/logrotate.d/botguard
	install -d -m 0755 $(addprefix $(DESTDIR)/etc/botguard/,. policy.d profiles)
	for file in $(SETTINGS); do \
		[ -e $(DESTDIR)/etc/botguard/$$file ] || install -m 0644 conf/$$file $(DESTDIR)/etc/botguard || exit; \
	done
ifeq ($(DESTDIR),)
	@if command -v systemd-sysusers >/dev/null; then \
		systemd-sysusers $(ROOT)/lib/sysusers.d/botguard.conf && systemd-tmpfiles --create $(ROOT)/lib/tmpfiles.d/botguard.conf; \
	fi
	@if [ -d /run/systemd/system ]; then systemctl daemon-reload && systemctl try-restart botguard.service; fi
	@echo 'Installed. Start it with: systemctl enable --now botguard.service botguard-ranges.timer'
endif

uninstall:
ifeq ($(DESTDIR),)
	-[ ! -d /run/systemd/system ] || systemctl disable --now botguard.service botguard-ranges.timer
	-$(ROOT)/bin/botguard teardown
endif
	rm -f $(ROOT)/bin/botguard $(addprefix $(ROOT)/lib/systemd/system/,$(UNITS)) $(DESTDIR)/etc/logrotate.d/botguard
	rm -f $(ROOT)/lib/sysusers.d/botguard.conf $(ROOT)/lib/tmpfiles.d/botguard.conf
	rm -f $(addprefix $(ROOT)/share/,man/man1/botguard.1.gz man/man1/botguard-*.1.gz bash-completion/completions/botguard \
		zsh/site-functions/_botguard fish/vendor_completions.d/botguard.fish)
	rm -rf $(ROOT)/share/doc/botguard

packages:
	$(MAKE) deb rpm ARCH=amd64
	$(MAKE) deb rpm ARCH=arm64

stage:
	rm -rf $(STAGE)
	$(MAKE) install DESTDIR=$(STAGE) PREFIX=/usr

deb rpm: stage
	mkdir -p $(DIST)
	ARCH=$(ARCH) VERSION=$(VERSION) STAGE=$(STAGE) \
		scripts/tool nfpm package --config packaging/nfpm.yaml --packager $@ --target $(DIST)/

test:
	scripts/test

clean:
	rm -rf $(BUILD) $(DIST)
