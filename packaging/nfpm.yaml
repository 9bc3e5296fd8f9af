# The Makefile sets ARCH and VERSION, and fills STAGE with `make install`.
name: botguard
arch: ${ARCH}
version: ${VERSION}
section: net
priority: optional
maintainer: The botguard project
description: |-
  keeps scanners and hostile bots off a web host
  botguard reads access logs and the kernel's connection meters, verifies search
  crawlers, and throttles or drops hostile clients with nftables.
recommends:
  - logrotate
umask: 0o022

contents:
  - {src: "${STAGE}/usr/bin/botguard", dst: /usr/bin/botguard, expand: true}
  - {src: "${STAGE}/usr/lib", dst: /usr/lib, expand: true}
  - {src: "${STAGE}/usr/share", dst: /usr/share, expand: true}
  - {src: "${STAGE}/etc", dst: /etc, type: "config|noreplace", expand: true}
  - {dst: /etc/botguard, type: dir}
  - {dst: /etc/botguard/policy.d, type: dir}
  - {dst: /etc/botguard/profiles, type: dir}
  - {dst: /usr/share/doc/botguard, type: dir}

overrides:
  deb:
    scripts:
      postinstall: packaging/deb/postinst
      preremove: packaging/deb/prerm
      postremove: packaging/deb/postrm
  rpm:
    scripts:
      postinstall: packaging/rpm/post
      preremove: packaging/rpm/preun
