package radio_test

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/floorlog/floorlog/events"
	"github.com/floorlog/floorlog/events/mcpt"
	"github.com/floorlog/floorlog/events/srtcp"
	"github.com/floorlog/floorlog/events/testkit"
	"github.com/floorlog/floorlog/gateway/radio"
)

func keyNumbered(t *testing.T, n int) (srtcp.Key, *srtcp.Cipher) {
	t.Helper()
	key, err := srtcp.ParseKey(fmt.Sprintf("%08x", n), fmt.Sprintf("%032x", n), fmt.Sprintf("%024x", n))
	testkit.Must(t, err)
	cipher, err := srtcp.NewCipher(key)
	testkit.Must(t, err)
	return key, cipher
}

func peerOf(t *testing.T, config radio.Config) *peer {
	t.Helper()
	config.User = "sip:ann@example.test"
	config.Timers = radio.Timers{T100: time.Hour, T101: time.Hour, T103: time.Hour}
	r, err := radio.Listen(config)
	testkit.Must(t, err)
	t.Cleanup(func() { testkit.Must(t, r.Close()) })
	return &peer{t: t, floor: socket(t, "127.0.0.1"), media: socket(t, "127.0.0.1"), radio: r}
}

func (p *peer) sendUnder(cipher *srtcp.Cipher, ssrc mcpt.SSRC, index events.SRTCPIndex, message mcpt.Message) {
	p.t.Helper()
	message.SSRC = ssrc
	datagram, err := cipher.Protect(p.encode(message), index)
	testkit.Must(p.t, err)
	p.write(p.floor, p.radio.FloorAddr(), datagram)
}

func (p *peer) expectUnder(cipher *srtcp.Cipher, want mcpt.Type) events.SRTCPIndex {
	p.t.Helper()
	datagram := p.read(p.floor, p.radio.FloorAddr())
	packet, err := cipher.Open(datagram)
	testkit.Must(p.t, err)
	if message, err := mcpt.Unmarshal(packet); err != nil || message.Type != want {
		p.t.Fatalf("the radio sent %v, %v; want %v", message, err, want)
	}
	label, _ := srtcp.LabelOf(datagram)
	return label.Index
}

func TestAProtectedRadioHearsOnlyWhatIsVerifiedAndNew(t *testing.T) {
	const server = 0x5e
	first, under1 := keyNumbered(t, 1)
	second, under2 := keyNumbered(t, 2)
	p := peerOf(t, radio.Config{KeepAlive: time.Hour})
	p.join(radio.Call{Key: first, ServerSSRC: mcpt.Some[mcpt.SSRC](server)})
	p.expectUnder(under1, mcpt.Ack)
	p.sendUnder(under1, server, 1, idle)
	testkit.Must(t, p.radio.Press())
	index := p.expectUnder(under1, mcpt.Request)

	p.send(granted)
	p.sendUnder(under2, server, 2, granted)
	p.sendUnder(under1, server, 1, granted)
	p.sendUnder(under1, server+1, 2, granted)
	p.sendUnder(under1, p.radio.SSRC(), 2, granted)
	if p.wait(func(s radio.Status) bool { return s.Dropped.Unverified == 2 && s.Dropped.Replayed == 3 }).MaySend {
		t.Fatal("a dropped Granted was obeyed")
	}

	testkit.Must(t, p.radio.AcceptKey(second))
	p.sendUnder(under2, server, 2, granted)
	p.wait(maySend)
	testkit.Must(t, p.radio.UseKey(second))
	testkit.Must(t, p.radio.Release())
	if next := p.expectUnder(under2, mcpt.Release); next <= index {
		t.Errorf("index %d follows %d", next, index)
	}
	p.sendUnder(under1, server, 3, taken)
	p.wait(talking("sip:ben@example.test"))
}

func TestAGivenSSRCNeedsIndicesThatLast(t *testing.T) {
	key, cipher := keyNumbered(t, 1)
	for ssrc, floorSSRC := range map[mcpt.SSRC]mcpt.Optional[mcpt.SSRC]{0xa: {}, 0: mcpt.Some[mcpt.SSRC](0xf)} {
		p := peerOf(t, radio.Config{SSRC: ssrc})
		err := p.radio.Join(radio.Call{Floor: addr(p.floor), Media: addr(p.media), Key: key, FloorSSRC: floorSSRC})
		if err == nil || !strings.Contains(err.Error(), "needs Indices") {
			t.Errorf("joining: %v", err)
		}
		p.join(radio.Call{FloorSSRC: floorSSRC})
		if p.radio.UseKey(key) == nil {
			t.Error("it took the key later")
		}
	}
	path := filepath.Join(t.TempDir(), "index")
	var last events.SRTCPIndex
	for range 2 {
		p := peerOf(t, radio.Config{SSRC: 0xa, Indices: radio.IndexFile(path)})
		p.join(radio.Call{Key: key})
		testkit.Must(t, p.radio.Press())
		index := p.expectUnder(cipher, mcpt.Request)
		if index <= last {
			t.Errorf("a second run sent index %d after %d", index, last)
		}
		last = index
	}
	testkit.Must(t, os.WriteFile(path, []byte("2147483000\n"), 0o600))
	p := peerOf(t, radio.Config{Indices: radio.IndexFile(path)})
	wantError(t, p.radio.Join(radio.Call{Floor: addr(p.floor), Media: addr(p.media), Key: key}), srtcp.ErrExhausted)
}

func TestAnIndexFileCanBeShared(t *testing.T) {
	file := radio.IndexFile(filepath.Join(t.TempDir(), "index"))
	var (
		all   sync.WaitGroup
		given sync.Map
	)
	for range 8 {
		all.Go(func() {
			first, err := file.Reserve(10)
			if _, twice := given.LoadOrStore(first, true); twice || err != nil || first%10 != 1 {
				t.Errorf("given %d, %v", first, err)
			}
		})
	}
	all.Wait()
}

func FuzzIndexFile(f *testing.F) {
	for _, text := range []string{"", "0000001024\n", "1024\n", "2147483647\n", "9999999999\n", "a key file"} {
		f.Add(text)
	}
	path := filepath.Join(f.TempDir(), "index")
	f.Fuzz(func(t *testing.T, text string) {
		testkit.Must(t, os.WriteFile(path, []byte(text), 0o600))
		first, err := radio.IndexFile(path).Reserve(1)
		after, _ := os.ReadFile(path)
		if err != nil && string(after) != text || err == nil && (string(after) <= text || string(after) != fmt.Sprintf("%010d\n", first)) {
			t.Errorf("%q gave %d, %v, and became %q", text, first, err, after)
		}
	})
}
