package control

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"net"
	"os"
	"path/filepath"
	"syscall"

	"golang.org/x/sys/unix"
)

// Listen listens on address:port, or on a Unix socket with the given mode if the address is an
// absolute path. It replaces a socket that nobody listens on, and no other file.
func Listen(address string, mode fs.FileMode) (net.Listener, error) {
	if !filepath.IsAbs(address) {
		return net.Listen("tcp", address)
	}
	listener, err := listenUnix(address, mode)
	if err != nil {
		return nil, fmt.Errorf("cannot listen on %s: %w", address, rootCause(err))
	}
	return listener, nil
}

func listenUnix(path string, mode fs.FileMode) (net.Listener, error) {
	if info, err := os.Lstat(path); err == nil && info.Mode().Type() == fs.ModeSocket {
		if conn, err := dialUnix(context.Background(), path); err == nil {
			_ = conn.Close()
		} else if errors.Is(err, syscall.ECONNREFUSED) {
			_ = os.Remove(path) // if it stays, listening says so
		}
	}
	// A socket's file takes the mode that it has before it is bound, so it is never too open.
	config := net.ListenConfig{Control: func(_, _ string, conn syscall.RawConn) (err error) {
		return errors.Join(conn.Control(func(fd uintptr) { err = unix.Fchmod(int(fd), 0o600) }), err)
	}}
	listener, err := withShortPath(path, func(short string) (net.Listener, error) { return config.Listen(context.Background(), "unix", short) })
	if err != nil {
		return nil, err
	}
	socket := &socketFile{UnixListener: listener.(*net.UnixListener), path: path}
	socket.SetUnlinkOnClose(false)
	if err := os.Chmod(path, mode); err != nil {
		return nil, errors.Join(err, socket.Close())
	}
	return socket, nil
}

// socketFile removes its file by the full path, which the listener may not know.
type socketFile struct {
	*net.UnixListener
	path string
}

func (s *socketFile) Close() error {
	err := s.UnixListener.Close()
	if err == nil {
		_ = os.Remove(s.path) // the next start replaces one that stays
	}
	return err
}

func dialUnix(ctx context.Context, path string) (net.Conn, error) {
	return withShortPath(path, func(short string) (net.Conn, error) { return new(net.Dialer).DialContext(ctx, "unix", short) })
}

// withShortPath gets around the kernel's limit on the length of a socket's path.
func withShortPath[T any](path string, use func(string) (T, error)) (result T, err error) {
	if len(path) < len(unix.RawSockaddrUnix{}.Path) {
		return use(path)
	}
	dir, err := os.Open(filepath.Dir(path))
	if err != nil {
		return result, err
	}
	defer dir.Close()
	return use(fmt.Sprintf("/proc/self/fd/%d/%s", dir.Fd(), filepath.Base(path)))
}

func rootCause(err error) error {
	if errno, ok := errors.AsType[syscall.Errno](err); ok {
		return errno
	}
	return err
}
