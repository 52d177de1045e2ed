package natsstore_test

import (
	"bytes"
	"os"
	"path/filepath"
	"testing"

	"github.com/floorlog/floorlog/events"
	"github.com/floorlog/floorlog/events/journal"
	"github.com/floorlog/floorlog/events/journal/internal/natsstore"
	"github.com/floorlog/floorlog/events/testkit"
)

const stream = "FLOORLOG_main"

// serversBlock returns a block as nats-server wrote it, with a call that is kept and one that is purged.
func serversBlock(t testing.TB) []byte {
	ctx := t.Context()
	dir := t.TempDir()
	j, err := journal.Open(ctx, journal.Config{Dir: dir})
	testkit.Must(t, err)
	defer j.Close()
	l, err := j.Log(ctx, "main")
	testkit.Must(t, err)
	_, err = l.Append(ctx, "kept", 0, []byte("first record"))
	testkit.Must(t, err)
	last, err := l.Append(ctx, "gone", 0, []byte("second record"))
	testkit.Must(t, err)
	_, err = l.Remove(ctx, "gone", last, events.Tombstone{Removed: 1, Head: events.Head{Index: 1}})
	testkit.Must(t, err)
	testkit.Must(t, l.Purge(ctx, "gone"))
	testkit.Must(t, j.Close())
	block, err := os.ReadFile(filepath.Join(dir, natsstore.BlockFile(stream, 1)))
	testkit.Must(t, err)
	return block
}

func TestTheServersBlockPassesAndADamagedOneDoesNot(t *testing.T) {
	block := serversBlock(t)
	if fault := natsstore.CheckBlock(stream, 1, block); fault != nil {
		t.Fatalf("as the server wrote it: %v", fault)
	}
	altered := bytes.Replace(block, []byte("first record"), []byte("First record"), 1)
	want := natsstore.Fault{Call: "kept", Problem: natsstore.BlockAltered}
	if fault := natsstore.CheckBlock(stream, 1, altered); fault == nil || *fault != want {
		t.Errorf("with a record altered: %+v", fault)
	}
	if fault := natsstore.CheckBlock(stream, 1, block[:len(block)-1]); fault == nil || fault.Problem != natsstore.BlockCut {
		t.Errorf("without its last byte: %+v", fault)
	}
	if fault := natsstore.CheckBlock(stream, 1, append(bytes.Clone(block), make([]byte, 200)...)); fault != nil {
		t.Errorf("with the zeros of a power cut: %v", fault)
	}
	if natsstore.CheckBlock(stream, 2, block) == nil {
		t.Error("it passes under another block's number")
	}
}

func FuzzBlock(f *testing.F) {
	block := serversBlock(f)
	f.Add(block)
	f.Add(block[:len(block)/2])
	f.Fuzz(func(t *testing.T, data []byte) {
		sound := data
		if fault := natsstore.CheckBlock(stream, 1, data); fault != nil {
			sound = data[:fault.Offset]
		}
		if fault := natsstore.CheckBlock(stream, 1, sound); fault != nil {
			t.Fatalf("there is a fault before the first: %v", fault)
		}
	})
}
