#!/bin/sh
# Runs as process 1 of new namespaces. It makes a throwaway copy-on-write view of the machine in
# the folder $1, and boots systemd there with none of the machine's own units.
set -eu
[ $$ = 1 ]
export PATH=/usr/sbin:/usr/bin:/sbin:/bin
for kind in mnt net uts ipc cgroup; do
	own=$(readlink /proc/self/ns/$kind)
	outer=$(printenv OUTER_$kind)
	[ "$own" != "$outer" ]
done
# Otherwise the machine's own units, which are removed below, would remain in /lib.
[ "$(readlink -f /lib)" = /usr/lib ]

mount --make-rprivate /
mount -t tmpfs -o size=512m scratch "$1"
cd "$1"
mkdir upper work root
mount -t overlay root -o lowerdir=/,upperdir=upper,workdir=work root
cd root

# All of /proc that belongs to no process acts on the real kernel, so it is read-only.
mount -t proc proc proc
for entry in sys sysrq-trigger irq bus fs acpi scsi; do
	[ ! -e proc/$entry ] || mount --bind -o ro proc/$entry proc/$entry
done
mount -t sysfs -o ro sysfs sys

# systemd takes over the control group that it sees as the root. The real root has no cgroup.type.
mount -t cgroup2 cgroup2 sys/fs/cgroup
[ -e sys/fs/cgroup/cgroup.type ]
# Finding version 2 there, it also mounts none of version 1, whose groups would be the real ones.

for dir in dev run var/log usr/lib/systemd/system-generators; do
	mount -t tmpfs -o mode=755,size=256m empty $dir
done
# These are new nodes, so that a chmod or chown does not reach the machine's.
mknod -m 666 dev/null c 1 3
mknod -m 666 dev/zero c 1 5
mknod -m 666 dev/full c 1 7
mknod -m 666 dev/random c 1 8
mknod -m 666 dev/urandom c 1 9
mkdir dev/pts dev/shm
mount -t devpts -o newinstance,ptmxmode=666 devpts dev/pts
ln -s pts/ptmx dev/ptmx
ln -s /proc/self/fd dev/fd
touch run/disposable

mkdir -p .machine
pivot_root . .machine
umount -l /.machine
[ -e /run/disposable ]

rm -rf /etc/systemd/system* /usr/lib/systemd/system /usr/lib/systemd/system.conf.d /usr/local/lib/systemd
rm -rf /usr/sbin/policy-rc.d /etc/dpkg/dpkg.cfg.d/* /etc/resolv.conf
rm -rf /etc/botguard /var/lib/botguard /var/lib/nftban /usr/local/bin/botguard
echo 'nameserver 127.0.0.1' >/etc/resolv.conf
# Rebuilding the index of all man pages takes longer than the tests.
rm -f /var/lib/man-db/auto-update
mkdir -p /usr/lib/systemd/system /etc/systemd/system/service.d
for target in sysinit basic timers multi-user; do
	printf '[Unit]\nDefaultDependencies=no\n' >/usr/lib/systemd/system/$target.target
done
printf '[Service]\nStandardOutput=append:/run/services.log\n' >/etc/systemd/system/service.d/output.conf

exec setpriv --bounding-set "$CAPABILITIES" \
	env -i container=botguard-test /lib/systemd/systemd --system --unit=multi-user.target --log-target=null
