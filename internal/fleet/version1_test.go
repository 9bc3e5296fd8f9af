package fleet

import (
	"encoding/json"
	"os"
	"path/filepath"
	"testing"
	"time"

	"github.com/botguard-project/botguard/internal/store"
)

func TestVersion1Position(t *testing.T) {
	dir := t.TempDir()
	if err := os.CopyFS(dir, os.DirFS("../store/testdata")); err != nil {
		t.Fatal(err)
	}
	state, _, err := store.Open(filepath.Join(dir, "version1.db"))
	if err != nil {
		t.Fatal(err)
	}
	defer state.Close()
	var got position
	err = json.Unmarshal(state.Meta("fleet")["position"], &got)
	if want := (position{Instance: "k3v7q2xa", Created: time.Date(2026, 3, 10, 9, 0, 2, 0, time.UTC), Sequence: 4711}); got != want {
		t.Errorf("got %+v, want %+v: %v", got, want, err)
	}
}
