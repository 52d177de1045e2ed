package audio

import (
	"bytes"
	"fmt"
	"math"
	"slices"
	"strings"
	"testing"

	"github.com/floorlog/floorlog/events/testkit"
)

// layout describes a WAV file to build.
type layout struct {
	tag                  formatTag
	bits, channels, rate int
	extensible           bool
}

func chunk(id string, body []byte) []byte {
	return slices.Concat(little.AppendUint32([]byte(id), uint32(len(body))), body, make([]byte, len(body)%2))
}

func (l layout) format() []byte {
	tag := l.tag
	frame := l.channels * l.bits / 8
	if l.extensible {
		tag = tagExtensible
	}
	f := little.AppendUint16(little.AppendUint16(nil, uint16(tag)), uint16(l.channels))
	f = little.AppendUint32(little.AppendUint32(f, uint32(l.rate)), uint32(l.rate*frame))
	f = little.AppendUint16(little.AppendUint16(f, uint16(frame)), uint16(l.bits))
	if l.extensible {
		f = append(little.AppendUint16(append(f, 22, 0, byte(l.bits), 0, 0, 0, 0, 0), uint16(l.tag)), make([]byte, 14)...)
	}
	return chunk("fmt ", f)
}

func (l layout) sample(level float64) []byte {
	switch {
	case l.tag == tagMuLaw:
		return []byte{PCMU.encode(quantise(level))}
	case l.tag == tagALaw:
		return []byte{PCMA.encode(quantise(level))}
	case l.tag == tagFloat && l.bits == 32:
		return little.AppendUint32(nil, math.Float32bits(float32(level)))
	case l.tag == tagFloat:
		return little.AppendUint64(nil, math.Float64bits(level))
	case l.bits == 8:
		return []byte{byte(math.Round(level*128) + 128)}
	}
	return little.AppendUint32(nil, uint32(int32(level*(1<<31))))[4-l.bits/8:]
}

// sine is a fifth of a second at half of full scale, with a chunk of odd length on each side.
func (l layout) sine(hertz float64) []byte {
	var data []byte
	for i := range l.rate / 5 {
		data = append(data, bytes.Repeat(l.sample(math.Sin(2*math.Pi*hertz*float64(i)/float64(l.rate))/2), l.channels)...)
	}
	note := chunk("LIST", []byte("INFOodd"))
	return riff(l.format(), note, chunk("data", data), note)
}

func riff(chunks ...[]byte) []byte {
	return chunk("RIFF", append([]byte("WAVE"), slices.Concat(chunks...)...))
}

// departure returns how far in decibels the middle of a sound is from a sine of some amplitude, against half of full scale.
func departure(samples []int16, hertz, amplitude float64) float64 {
	sum := 0.0
	for i := 200; i < len(samples)-200; i++ {
		diff := float64(samples[i])/(1<<15) - amplitude*math.Sin(2*math.Pi*hertz*float64(i)/Rate)
		sum += diff * diff
	}
	return 10 * math.Log10(sum/float64(len(samples)-400)/0.125)
}

func read(t *testing.T, file []byte) []int16 {
	t.Helper()
	samples, err := ReadWAV(bytes.NewReader(file))
	testkit.Must(t, err)
	return samples
}

func TestEveryLayoutGivesTheSameSound(t *testing.T) {
	for _, l := range []layout{
		{tagInteger, 8, 1, 11025, false}, {tagInteger, 16, 1, 8000, false}, {tagInteger, 16, 2, 44100, false},
		{tagInteger, 16, 1, 6000, false}, {tagInteger, 24, 2, 48000, true}, {tagInteger, 32, 6, 96000, true},
		{tagFloat, 32, 2, 22050, false}, {tagFloat, 32, 1, 192000, true}, {tagFloat, 64, 1, 16000, false},
		{tagMuLaw, 8, 1, 8000, false}, {tagALaw, 8, 2, 32000, false},
	} {
		t.Run(fmt.Sprint(l), func(t *testing.T) {
			samples := read(t, l.sine(1010))
			worst := -70.0
			if l.bits == 8 {
				worst = -35
			}
			if got := departure(samples, 1010, 0.5); len(samples) != Rate/5 || got > worst {
				t.Errorf("%d samples, with an error of %.0f dB", len(samples), got)
			}
		})
	}
}

func TestResamplingKeepsSpeechAndFoldsNothingBack(t *testing.T) {
	l := layout{tagFloat, 32, 1, 44100, false}
	for hertz, amplitude := range map[float64]float64{100: 0.5, 3400: 0.5, 4050: 0, 5000: 0, 15000: 0} {
		if got := departure(read(t, l.sine(hertz)), hertz, amplitude); got > -70 {
			t.Errorf("at %v Hz the error is %.0f dB", hertz, got)
		}
	}
}

var speech = layout{tagInteger, 16, 1, 8000, false}

func TestWrongSizesAreReadAsFarAsTheyGo(t *testing.T) {
	for _, size := range []uint32{0, 0x7ffff000, math.MaxUint32} {
		file := append(little.AppendUint32(append(riff(speech.format()), "data"...), size), 1, 0, 2, 0, 3)
		if got := read(t, file); !slices.Equal(got, []int16{1, 2}) {
			t.Errorf("with the size %#x: %v", size, got)
		}
	}
}

func TestUnusableFilesAreExplained(t *testing.T) {
	sound := chunk("data", make([]byte, 8))
	for want, file := range map[string][]byte{
		"not a WAV file":     []byte("ID3\x04 is how an MP3 begins"),
		"begins with RIFF":   nil,
		"big-endian":         []byte("RIFX....WAVE"),
		"ends before":        speech.sine(440)[:30],
		"no fmt chunk":       riff(sound),
		"no sound":           riff(speech.format(), chunk("data", nil)),
		"format 0x11 with 4": riff(layout{0x11, 4, 1, 8000, false}.format(), sound),
		"0 channels":         riff(layout{tagInteger, 16, 0, 8000, false}.format(), sound),
		"rate is 1 Hz":       riff(layout{tagInteger, 16, 1, 1, false}.format(), sound),
		"than 10 minutes":    riff(layout{tagMuLaw, 8, 1, 8000, false}.format(), chunk("data", make([]byte, 600*Rate+1))),
	} {
		if _, err := ReadWAV(bytes.NewReader(file)); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}

func TestPacketsPadTheEndOrLoop(t *testing.T) {
	sound := Sound{Samples: slices.Repeat([]int16{math.MaxInt16}, 200)}
	packets := slices.Collect(sound.Packets(PCMU))
	if want := append(bytes.Repeat([]byte{0x80}, 40), bytes.Repeat([]byte{0xff}, 120)...); len(packets) != 2 || !bytes.Equal(packets[1], want) {
		t.Errorf("got %x", packets)
	}
	tone, _ := Tone(997)
	var heard []int16
	for payload := range tone.Packets(PCMA) {
		for _, octet := range payload {
			heard = append(heard, PCMA.decode(octet))
		}
		if len(heard) > 3*Rate {
			break
		}
	}
	if got := departure(heard, 997, 0.25); got > -35 {
		t.Errorf("the tone's error is %.0f dB", got)
	}
}

func FuzzReadWAV(f *testing.F) {
	for _, l := range []layout{speech, {tagFloat, 32, 2, 44100, true}, {tagALaw, 8, 1, 4000, false}} {
		f.Add(l.sine(440)[:200])
	}
	f.Fuzz(func(t *testing.T, file []byte) {
		samples, err := ReadWAV(bytes.NewReader(file))
		if (err == nil) != (len(samples) > 0) || len(samples) > len(file)*Rate/minRate {
			t.Errorf("%d samples from %d octets, and the error %v", len(samples), len(file), err)
		}
	})
}
