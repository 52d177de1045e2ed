package node_test

import (
	"bytes"
	"encoding/hex"
	"encoding/json"
	"io/fs"
	"log/slog"
	"net/http"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/floorlog/floorlog/events"
	"github.com/floorlog/floorlog/events/mcpt"
	"github.com/floorlog/floorlog/events/testkit"
	"github.com/floorlog/floorlog/gateway/api"
	"github.com/floorlog/floorlog/gateway/node"
	"github.com/floorlog/floorlog/replay"
	"github.com/floorlog/floorlog/replay/export"
)

func TestKeysOutlastRestartsAndStaySealed(t *testing.T) {
	t.Parallel()
	log, err := os.Create(filepath.Join(t.TempDir(), "log"))
	testkit.Must(t, err)
	defer log.Close()
	oldSeal := randomHex(32)
	newSeal := randomHex(32)
	key := newKey()
	s := start(t, sealedUnder(t, oldSeal), func(c *node.Config) {
		c.Logger = slog.New(slog.NewTextHandler(log, &slog.HandlerOptions{Level: slog.LevelDebug}))
	})
	c := s.call("c")
	ann := c.joinAnnUnder(key)
	ben := c.join("ben")
	keepAlive, request := ann.sends(mcpt.Ack), ann.sends(mcpt.Request)
	ann.gets(mcpt.Granted)

	// With no operator's key, it fails closed.
	s.restart(func() { s.config.Seal = nil })
	testkit.Eventually(t, "the repeated Granted to be withheld", func() bool { return s.metric(`dropped_total{reason="key_unavailable",socket="floor"}`) > 0 })
	c.refuses("key_unavailable", ann.peer, ann.makes(mcpt.Release))
	c.refuses("unprotected", ann.peer, ann.encode(mcpt.Message{Type: mcpt.Release}))
	mentions(t, c.admit(newPeer(t, "cy", "127.0.0.1"), withKey(newKey())), "--seal-key-file")
	ben.request(1, mcpt.PositionInfo)
	c.replays()

	s.restart(func() {
		sealedUnder(t, newSeal, oldSeal)(&s.config)
		testkit.Must(t, os.RemoveAll(filepath.Join(s.config.Data, "pebble")))
	})
	ann.gets(mcpt.Granted)
	c.refuses("replayed", ann.peer, request)
	c.refuses("replayed", ann.peer, keepAlive)
	c.rekeyAnn(key) // which seals it anew

	s.restart(func() { sealedUnder(t, newSeal)(&s.config) })
	c.refuses("replayed", ann.peer, request)
	ann.sends(mcpt.Release)
	ann.gets(mcpt.Taken)
	other := newPeer(t, "ann", "127.0.0.1")
	other.ssrc = ann.ssrc
	refusedWith(t, s.call("d").admit(other, withKey(key)), api.KeyReused)

	var shown bytes.Buffer
	_, view := s.http(http.MethodGet, "/v1/calls/c/participants/ann", "")
	equal(t, "the MKI alone in "+view, strings.Contains(view, `"srtcp":{"mki":"`+key.MKI+`"}`), true)
	_, err = export.Pcapng(&shown, replay.Entries(c.Records(c.ctx, c.id)))
	testkit.Must(t, err)
	var sealed *events.SealedKey
	for _, entry := range c.history() {
		testkit.Must(t, json.NewEncoder(&shown).Encode(entry))
		shown.WriteString(entry.Event.String())
		if entry.Event.Updated != nil {
			sealed = entry.Event.Updated.Participant.SRTCP
		}
	}
	s.stop()
	logged, err := os.ReadFile(log.Name())
	testkit.Must(t, err)
	equal(t, "a complaint in the log", bytes.Contains(logged, []byte(`level=ERROR msg="cannot unseal`)), true)
	secrets := []string{key.Key, key.Salt, oldSeal, newSeal}
	holdsNone(t, "what is shown", slices.Concat(shown.Bytes(), []byte(view), logged), append(secrets, hex.EncodeToString(sealed.Sealed)))
	stored := false
	testkit.Must(t, filepath.WalkDir(s.config.Data, func(path string, entry fs.DirEntry, err error) error {
		if err != nil || entry.IsDir() {
			return err
		}
		data, err := os.ReadFile(path)
		holdsNone(t, path, data, secrets)
		stored = stored || bytes.Contains(data, sealed.Sealed)
		return err
	}))
	equal(t, "the sealed key found on disk", stored, true)
}

// holdsNone looks for each secret as octets, in hexadecimal and in base 64.
func holdsNone(t *testing.T, where string, data []byte, secrets []string) {
	t.Helper()
	for _, secret := range secrets {
		octets, err := hex.DecodeString(secret)
		testkit.Must(t, err)
		quoted, err := json.Marshal(octets)
		testkit.Must(t, err)
		for _, form := range [][]byte{octets, []byte(secret), quoted[1:13]} {
			if bytes.Contains(data, form) {
				t.Errorf("%s holds %s", where, secret)
			}
		}
	}
}
