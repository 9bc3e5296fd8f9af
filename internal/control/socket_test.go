package control

import (
	"context"
	"errors"
	"io/fs"
	"net"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"testing"
)

func TestCallsOverALongPathWhileAnotherClientStalls(t *testing.T) {
	dir := filepath.Join(t.TempDir(), strings.Repeat("d", 120))
	if err := os.Mkdir(dir, 0o700); err != nil {
		t.Fatal(err)
	}
	path := filepath.Join(dir, "botguard.sock")
	client := NewClient(path)
	if _, err := client.Status(t.Context()); !errors.Is(err, ErrNotRunning) {
		t.Errorf("before listening: %v", err)
	}
	listener, err := Listen(path, 0o660)
	if err != nil {
		t.Fatal(err)
	}
	if info, err := os.Stat(path); err != nil || info.Mode().Perm() != 0o660 {
		t.Errorf("the socket: %v, %v", info, err)
	}
	mux := http.NewServeMux()
	mux.Handle("GET /status", Answer(func(*http.Request) (Status, error) { return Status{Lines: 7}, nil }))
	mux.Handle("POST /reload", Answer(func(*http.Request) (Reloaded, error) { return Reloaded{}, &SettingsError{errors.New("f:1: bad")} }))
	ctx, cancel := context.WithCancel(t.Context())
	served := make(chan error)
	go func() { served <- Serve(ctx, listener, mux) }()

	stalled, err := dialUnix(ctx, path)
	if err != nil {
		t.Fatal(err)
	}
	defer stalled.Close()
	if status, err := client.Status(ctx); err != nil || status.Lines != 7 {
		t.Errorf("status: %+v, %v", status, err)
	}
	_, err = client.Reload(ctx)
	if _, ok := errors.AsType[*SettingsError](err); !ok || err.Error() != "f:1: bad" {
		t.Errorf("reload: %#v", err)
	}
	cancel()
	if err := <-served; err != nil {
		t.Error(err)
	}
	if _, err := os.Stat(path); !errors.Is(err, fs.ErrNotExist) {
		t.Errorf("the socket stays: %v", err)
	}
}

func TestListenReplacesOnlyADeadSocket(t *testing.T) {
	path := filepath.Join(t.TempDir(), "s")
	first, err := net.ListenUnix("unix", &net.UnixAddr{Name: path})
	if err != nil {
		t.Fatal(err)
	}
	if _, err := Listen(path, 0o600); err == nil {
		t.Fatal("took a live socket")
	}
	first.SetUnlinkOnClose(false)
	_ = first.Close()
	second, err := Listen(path, 0o600)
	if err != nil {
		t.Fatalf("a dead socket: %v", err)
	}
	_ = second.Close()

	if err := os.WriteFile(path, []byte("data"), 0o600); err != nil {
		t.Fatal(err)
	}
	if _, err := Listen(path, 0o600); err == nil {
		t.Error("replaced a plain file")
	}
}
