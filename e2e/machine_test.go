package e2e

import (
	"io/fs"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"syscall"
	"testing"

	"github.com/botguard-project/botguard/internal/nstest"
)

// machine is a disposable host with a real systemd: the network of its server, and a
// copy-on-write view of this machine's files that ends with the test.
type machine struct {
	t      *testing.T
	server *nstest.Host
	init   *nstest.Process
}

// machineCapabilities are all that the machine's root has. They leave out the real clock, kernel
// modules, devices and the power switch. With sys_admin, which systemd needs, this guards against
// accidents and not against hostile code.
const machineCapabilities = "-all,+chown,+dac_override,+dac_read_search,+fowner,+fsetid,+kill,+setgid,+setuid,+setpcap," +
	"+net_admin,+sys_admin,+sys_chroot,+sys_ptrace"

func bootMachine(t *testing.T, server *nstest.Host) *machine {
	t.Helper()
	nstest.Program(t, "systemctl")
	boot := exec.Command("sh", "testdata/boot.sh", t.TempDir())
	boot.Env = []string{"CAPABILITIES=" + machineCapabilities}
	for _, kind := range []string{"mnt", "net", "uts", "ipc", "cgroup"} {
		outer, err := os.Readlink("/proc/thread-self/ns/" + kind)
		if err != nil {
			t.Fatal(err)
		}
		boot.Env = append(boot.Env, "OUTER_"+kind+"="+outer)
	}
	boot.SysProcAttr = &syscall.SysProcAttr{
		Cloneflags:  syscall.CLONE_NEWNS | syscall.CLONE_NEWPID | syscall.CLONE_NEWUTS | syscall.CLONE_NEWIPC | syscall.CLONE_NEWCGROUP,
		UseCgroupFD: true,
		CgroupFD:    int(newCgroup(t).Fd()),
	}
	m := &machine{t: t, server: server, init: server.Start(boot)}
	nstest.Eventually(t, "systemd to boot", func() bool {
		if m.init.Exited() {
			nstest.Unavailable(t, "systemd cannot boot in namespaces here: "+m.init.Output())
		}
		// Until process 1 is systemd, its root may still be the real one.
		name, _ := os.ReadFile("/proc/" + strconv.Itoa(m.init.Pid()) + "/comm")
		if string(name) != "systemd\n" {
			return false
		}
		state, _ := m.try("systemctl is-system-running")
		return state == "running"
	})
	m.run("test -z \"$(findmnt --types cgroup,devtmpfs)\"; test ! -w /proc/sys/kernel/panic; test ! -w /sys/kernel")
	// The timer's download goes to the test's own server.
	m.write("/etc/systemd/system/botguard-ranges.service.d/local.conf",
		"[Service]\nExecStart=\nExecStart=/usr/bin/botguard ranges update --url cloudflare-ips-v4=http://127.0.0.1:8080/\n")
	t.Cleanup(func() {
		if output, _ := os.ReadFile(m.path("/run/services.log")); t.Failed() {
			t.Logf("the services printed:\n%s", output)
		}
	})
	return m
}

// newCgroup makes a version 2 control group below the test's own.
func newCgroup(t *testing.T) *os.File {
	t.Helper()
	mounts, _ := exec.Command("findmnt", "--noheadings", "--first-only", "--types", "cgroup2", "--output", "TARGET").Output()
	groups, _ := os.ReadFile("/proc/self/cgroup")
	_, own, found := strings.Cut("\n"+string(groups), "\n0::")
	if len(mounts) == 0 || !found {
		nstest.Unavailable(t, "this test needs control groups of version 2")
	}
	path, err := os.MkdirTemp(filepath.Join(strings.TrimSpace(string(mounts)), strings.TrimSpace(own)), "botguard-test-")
	if err != nil {
		nstest.Unavailable(t, "this test needs a control group of its own: "+err.Error())
	}
	group, err := os.Open(path)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() {
		group.Close()
		nstest.Eventually(t, "the control group to empty", func() bool {
			var below []string
			_ = filepath.WalkDir(path, func(name string, entry fs.DirEntry, err error) error {
				if err == nil && entry.IsDir() {
					below = append(below, name)
				}
				return err
			})
			for _, name := range slices.Backward(below) {
				err = os.Remove(name)
			}
			return err == nil
		})
	})
	return group
}

// path returns where the test finds one of the machine's files.
func (m *machine) path(name string) string {
	return "/proc/" + strconv.Itoa(m.init.Pid()) + "/root" + name
}

func (m *machine) write(name, content string) {
	m.t.Helper()
	// Not through path, where an absolute symbolic link would lead to the real machine's files.
	m.run("mkdir -p " + filepath.Dir(name) + "; printf %s '" + content + "' >" + name)
}

// try runs shell commands as the machine's root, and returns all that they printed.
func (m *machine) try(script string) (output string, status int) {
	m.t.Helper()
	if m.init.Exited() {
		return "systemd has ended", 1
	}
	// Should the process id have passed to another process, the script must not run on the real machine.
	cmd := exec.Command(nstest.Program(m.t, "nsenter"), "--all", "--target", strconv.Itoa(m.init.Pid()),
		"setpriv", "--bounding-set", machineCapabilities, "sh", "-ec", "exec 2>&1; test -e /run/disposable; "+script)
	cmd.Env = []string{"PATH=/usr/local/bin:/usr/sbin:/usr/bin:/sbin:/bin", "LC_ALL=C"}
	stdout, stderr, status := m.server.Exec(cmd)
	return strings.TrimSpace(stdout + stderr), status
}

// run is try for commands that must succeed.
func (m *machine) run(script string) string {
	m.t.Helper()
	output, status := m.try(script)
	if status != 0 {
		m.t.Fatalf("%s: exit status %d\n%s", script, status, output)
	}
	return output
}

// expect requires commands to succeed and to print something.
func (m *machine) expect(script, want string) {
	m.t.Helper()
	if output := m.run(script); !strings.Contains(output, want) {
		m.t.Errorf("%s printed no %q:\n%s", script, want, output)
	}
}

// await repeats commands until they print something.
func (m *machine) await(script, want string) {
	m.t.Helper()
	nstest.Eventually(m.t, script+" to print "+want, func() bool {
		output, _ := m.try(script)
		return strings.Contains(output, want)
	})
}
