package audio

import (
	"bytes"
	"fmt"
	"math"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"pgregory.net/rapid"

	"github.com/floorlog/floorlog/events/mcpt"
	"github.com/floorlog/floorlog/events/testkit"
	"github.com/floorlog/floorlog/gateway/radio"
)

// Octets of µ-law, and what they stand for.
const (
	soft    = 0xfe // 8
	softer  = 0x7e // -8
	loudest = 0x80 // 32124
)

type tape struct {
	*Recorder
	t    *testing.T
	file *os.File
}

func newTape(t *testing.T) tape {
	file, err := os.Create(filepath.Join(t.TempDir(), "heard.wav"))
	testkit.Must(t, err)
	t.Cleanup(func() { file.Close() })
	r, err := NewRecorder(file)
	testkit.Must(t, err)
	return tape{r, t, file}
}

func at(ms int) time.Time { return time.UnixMilli(1e12 + int64(ms)) }

// hear gives a talker's nth packet, with counters that wrap after the second.
func (p tape) hear(ms int, ssrc mcpt.SSRC, n int, octet byte, marker bool) {
	p.Hear(at(ms), &radio.Voice{
		SSRC: ssrc, Number: radio.PacketNumber(n - 2), Timestamp: radio.Samples((n - 2) * packetSamples), Marker: marker,
		Payload: bytes.Repeat([]byte{octet}, packetSamples),
	})
}

// holds checks the file, as runs of milliseconds at one level.
func (p tape) holds(want string) {
	p.t.Helper()
	data, err := os.ReadFile(p.file.Name())
	if err != nil || int(little.Uint32(data[4:])) != len(data)-8 || int(little.Uint32(data[40:])) != len(data)-headerSize {
		p.t.Fatalf("the header does not fit %d octets: %v", len(data), err)
	}
	var runs []string
	for samples, start, i := read(p.t, data), 0, 1; i <= len(samples); i++ {
		if i == len(samples) || samples[i] != samples[start] {
			runs = append(runs, fmt.Sprintf("%dms@%d", (i-start)/8, samples[start]))
			start = i
		}
	}
	if got := strings.Join(runs, " "); got != want {
		p.t.Errorf("recorded %s, want %s", got, want)
	}
}

func (p tape) flushed(want string) {
	p.t.Helper()
	testkit.Must(p.t, p.Flush())
	p.holds(want)
}

func TestJitterReorderingAndCopiesLeaveNoMark(t *testing.T) {
	p := newTape(t)
	p.hear(0, 1, 0, soft, true)
	p.hear(90, 1, 2, soft, false)
	p.hear(91, 1, 1, softer, false)
	p.hear(92, 1, 2, soft, false)
	p.hear(93, 1, 4, soft, false)
	p.flushed("20ms@8 20ms@-8 20ms@8 20ms@0 20ms@8")
}

func TestTalkersAreMixedAndClipped(t *testing.T) {
	p := newTape(t)
	p.hear(0, 1, 0, soft, true)
	p.hear(10, 2, 500, soft, true)
	p.hear(40, 1, 2, loudest, false)
	p.hear(40, 3, 0, loudest, true)
	p.flushed(fmt.Sprintf("10ms@8 10ms@16 10ms@8 10ms@0 20ms@%d", math.MaxInt16))
}

func TestPausesAreKeptUpToASecond(t *testing.T) {
	p := newTape(t)
	p.hear(5000, 1, 0, soft, true)
	p.hear(5300, 1, 1, soft, true)
	p.hear(9_000_000, 1, 2, soft, true)
	p.flushed("20ms@8 280ms@0 20ms@8 1000ms@0 20ms@8")
}

func TestTheFileIsValidWithoutAFlush(t *testing.T) {
	p := newTape(t)
	for n := range 50 {
		p.hear(20*n, 1, n, soft, n == 0)
	}
	testkit.Must(t, p.Settle(at(1000)))
	p.holds("500ms@8")
	if p.Hear(at(1000), &radio.Voice{PayloadType: 96, Payload: []byte{1}}) {
		t.Error("payload type 96 was taken for G.711")
	}
}

type nowhere struct{}

func (nowhere) WriteAt(data []byte, _ int64) (int, error) { return len(data), nil }

func TestMemoryIsBoundedWhateverPacketsSay(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		r, _ := NewRecorder(nowhere{})
		for now, n := 0, 0; n < 20; n++ {
			now += rapid.SampledFrom([]int{0, 20, 90, 700, 1e7}).Draw(t, "gap")
			_ = r.Settle(at(now))
			r.Hear(at(now), &radio.Voice{
				SSRC: mcpt.SSRC(rapid.IntRange(0, 3).Draw(t, "ssrc")), Number: radio.PacketNumber(rapid.Uint16().Draw(t, "number")),
				Timestamp: radio.Samples(rapid.Int32().Draw(t, "timestamp")), Marker: rapid.Bool().Draw(t, "marker"),
				Payload: make([]byte, rapid.SampledFrom([]int{1, 160, 60000}).Draw(t, "size")),
			})
			if len(r.mix) >= 4*Rate {
				t.Fatalf("it holds %d samples", len(r.mix))
			}
		}
	})
	p := newTape(t)
	for ssrc := range mcpt.SSRC(2 * maxTalkers) {
		p.hear(0, ssrc, 0, soft, true)
	}
	if len(p.talkers) != maxTalkers {
		t.Errorf("it holds %d talkers", len(p.talkers))
	}
}
