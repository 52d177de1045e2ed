package journal

import (
	"bytes"
	"errors"
	"io"
	"os"
	"sync"
	"testing"

	"github.com/floorlog/floorlog/events/journal/internal/jsapi"
	"github.com/floorlog/floorlog/events/testkit"
)

func backupOf(t testing.TB, j *Journal) []byte {
	t.Helper()
	var backup bytes.Buffer
	testkit.Must(t, j.Backup(testContext(t), &backup))
	return backup.Bytes()
}

// sample returns a backup with holes, a tombstone and a placement, and its shard's entries.
func sample(t testing.TB) ([]byte, []Entry) {
	j, l := unsynced(t)
	entries := interleave(t, l, 5)
	_, err := j.Place(testContext(t), "kept", testShard)
	testkit.Must(t, err)
	return backupOf(t, j), entries
}

func asItIs(*Journal) error { return nil }

func holdsSample(t *testing.T, j *Journal, l *Log, want []Entry) {
	t.Helper()
	got, lost := walk(t, l, nil)
	equal(t, got, want)
	equal(t, lost, 0)
	_, err := l.Append(testContext(t), "gone", 0, []byte("again"))
	equal(t, errors.Is(err, ErrFenced), true)
	shard, _, err := j.Placement(testContext(t), "kept")
	testkit.Must(t, err)
	equal(t, shard, testShard)
}

func TestAHalfRestoredJournalIsRefusedUntilItIsRestored(t *testing.T) {
	t.Parallel()
	backup, entries := sample(t)
	for name, cfg := range map[string]Config{
		"embedded": {Dir: t.TempDir()},
		"external": {External: &External{URL: startNATS(t, natsOptions(t)).ClientURL()}},
	} {
		t.Run(name, func(t *testing.T) {
			ctx := testContext(t)
			refused(t, Restore(ctx, cfg, bytes.NewReader(backup[:len(backup)-1]), asItIs), "cut short")
			j, err := Open(ctx, cfg)
			if err == nil {
				_, err = j.Log(ctx, testShard)
				testkit.Must(t, j.Close())
			}
			refused(t, err, "has not finished")

			testkit.Must(t, Restore(ctx, cfg, bytes.NewReader(backup), asItIs))
			refused(t, Restore(ctx, cfg, bytes.NewReader(backup), asItIs), "not empty")
			j = open(t, cfg)
			holdsSample(t, j, openLog(t, j), entries)
		})
	}
}

func TestEveryNodeOfARestoredClusterHasItsCopy(t *testing.T) {
	t.Parallel()
	backup, entries := sample(t)
	c := planCluster(t, TLS{})
	var restoring sync.WaitGroup
	var errs [3]error
	for i, file := range []io.Reader{bytes.NewReader(backup), bytes.NewReader(backup), nil} {
		restoring.Go(func() { errs[i] = Restore(testContext(t), c.configs[i], file, asItIs) })
	}
	restoring.Wait()
	testkit.Must(t, errors.Join(errs[:]...))
	for _, cfg := range c.configs {
		alone := t.TempDir()
		testkit.Must(t, os.CopyFS(alone, os.DirFS(cfg.Dir)))
		equal(t, IsReplica(alone), true)
		testkit.Must(t, Detach(alone))
		j := open(t, Config{Dir: alone})
		holdsSample(t, j, openLog(t, j), entries)
	}
	c.start(1, 2)
	holdsSample(t, c.journals[2], c.logs[2], entries)
	manifest, err := CheckBackup(bytes.NewReader(backupOf(t, c.journals[1])))
	testkit.Must(t, err)
	equal(t, manifest.Streams[0].Entries, uint64(len(entries)))
}

// meddler does something when a backup has begun its first snapshot.
type meddler struct{ do func() }

func (m *meddler) Write(frame []byte) (int, error) {
	if frame[0] == 'S' { // the frame that introduces a stream
		m.do()
	}
	return len(frame), nil
}

func TestNoPurgeSpoilsABackup(t *testing.T) {
	t.Parallel()
	ctx := testContext(t)
	j, l := unsynced(t)
	other := open(t, Config{External: &External{URL: j.conn.ConnectedUrl()}})
	theirs := openLog(t, other)
	fire := extend(t, l, "fire", nil, 3)
	flood := extend(t, l, "flood", nil, 3)
	testkit.Must(t, j.Backup(ctx, &meddler{func() {
		entomb(t, theirs, fire)
		testkit.Eventually(t, "the other node to hear", other.purgeHold.Held)
		refused(t, theirs.Purge(briefly(t), "fire"), "deadline")
	}}))
	refused(t, j.Backup(ctx, &meddler{func() { // as a node would that has not heard
		entomb(t, l, flood)
		testkit.Must(t, j.api.Ask(ctx, jsapi.Purge+l.stream.name, purgeRequest{l.callPrefix + "flood", flood[1].Seq}, jsapi.Ignore))
	}}), "try again")
}
