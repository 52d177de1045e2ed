package audio

import (
	"bufio"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"math"
	"time"
)

// Limits on a WAV file that is read.
const (
	maxLength   = 10 * time.Minute
	minRate     = 4000
	maxRate     = 384_000
	maxChannels = 32
	maxFormat   = 1024 // octets in the fmt chunk
)

// formatTag says how samples are coded (RFC 2361).
type formatTag uint16

const (
	tagInteger    formatTag = 1
	tagFloat      formatTag = 3
	tagALaw       formatTag = 6
	tagMuLaw      formatTag = 7
	tagExtensible formatTag = 0xfffe
)

var little = binary.LittleEndian

// format is a file's fmt chunk.
type format struct {
	channels, rate int
	width          int // octets in one channel's sample
	level          func(sample []byte) float64
}

// ReadWAV returns a file's sound, mixed to one channel at 8 kHz. A file that is
// shorter than it says, as one written to a pipe is, is read as far as it goes.
func ReadWAV(file io.Reader) ([]int16, error) {
	in := bufio.NewReaderSize(file, 1<<16)
	var header [12]byte
	_, err := io.ReadFull(in, header[:])
	switch kind := string(header[:4]); {
	case err != nil && !endOfFile(err):
		return nil, err
	case kind == "RIFX":
		return nil, errors.New("it is a big-endian WAV file; save it as an ordinary one")
	case kind != "RIFF" && kind != "RF64" || string(header[8:]) != "WAVE":
		return nil, errors.New("it is not a WAV file, which begins with RIFF and WAVE")
	}
	var f *format
	for {
		var chunk [8]byte
		if _, err := io.ReadFull(in, chunk[:]); err != nil {
			return nil, cutShort(err)
		}
		size := int64(little.Uint32(chunk[4:]))
		padded := size + size%2
		switch id := string(chunk[:4]); {
		case id == "fmt ":
			f, err = readFormat(in, padded)
		case id != "data":
			_, err = io.CopyN(io.Discard, in, padded)
		case f == nil:
			return nil, errors.New("it has no fmt chunk before its sound")
		case size == 0: // its writer never came back to fill the size in
			return f.read(in)
		default:
			return f.read(io.LimitReader(in, size))
		}
		if err != nil {
			return nil, cutShort(err)
		}
	}
}

func endOfFile(err error) bool { return errors.Is(err, io.EOF) || errors.Is(err, io.ErrUnexpectedEOF) }

func cutShort(err error) error {
	if endOfFile(err) {
		return errors.New("it ends before its sound begins")
	}
	return err
}

func readFormat(in io.Reader, size int64) (*format, error) {
	if size < 16 || size > maxFormat {
		return nil, fmt.Errorf("its fmt chunk is %d octets long, not 16 to %d", size, maxFormat)
	}
	chunk := make([]byte, size)
	if _, err := io.ReadFull(in, chunk); err != nil {
		return nil, err
	}
	tag := formatTag(little.Uint16(chunk))
	bits := int(little.Uint16(chunk[14:]))
	if tag == tagExtensible && size >= 26 {
		tag = formatTag(little.Uint16(chunk[24:])) // the start of the sub-format's GUID
	}
	f := &format{channels: int(little.Uint16(chunk[2:])), rate: int(little.Uint32(chunk[4:])), width: (bits + 7) / 8}
	f.level = decoder(tag, f.width)
	switch frame := int(little.Uint16(chunk[12:])); {
	case f.level == nil:
		return nil, fmt.Errorf("it is coded in format %#x with %d bits a sample; save it as PCM, floating point, µ-law or A-law", uint16(tag), bits)
	case f.channels < 1 || f.channels > maxChannels:
		return nil, fmt.Errorf("it has %d channels, not 1 to %d", f.channels, maxChannels)
	case f.rate < minRate || f.rate > maxRate:
		return nil, fmt.Errorf("its rate is %d Hz, not %d to %d", f.rate, minRate, maxRate)
	case frame != f.channels*f.width:
		return nil, fmt.Errorf("its frames of %d octets do not fit %d channels of %d bits", frame, f.channels, bits)
	}
	return f, nil
}

// decoder returns how to read a sample as a level between -1 and 1, or nil.
func decoder(tag formatTag, width int) func([]byte) float64 {
	switch {
	case tag == tagInteger && width == 1:
		return func(b []byte) float64 { return float64(b[0])/128 - 1 }
	case tag == tagInteger && width >= 2 && width <= 4:
		return func(b []byte) float64 {
			var word uint32
			for _, octet := range b {
				word = word>>8 | uint32(octet)<<24
			}
			return float64(int32(word)) / (1 << 31)
		}
	case tag == tagFloat && width == 4:
		return func(b []byte) float64 { return finite(float64(math.Float32frombits(little.Uint32(b)))) }
	case tag == tagFloat && width == 8:
		return func(b []byte) float64 { return finite(math.Float64frombits(little.Uint64(b))) }
	case tag == tagALaw && width == 1:
		return func(b []byte) float64 { return float64(PCMA.decode(b[0])) / (1 << 15) }
	case tag == tagMuLaw && width == 1:
		return func(b []byte) float64 { return float64(PCMU.decode(b[0])) / (1 << 15) }
	}
	return nil
}

func finite(level float64) float64 {
	if math.IsNaN(level) {
		return 0
	}
	return max(-1, min(1, level))
}

func (f *format) read(in io.Reader) ([]int16, error) {
	out := newResampler(f.rate)
	frame := make([]byte, f.channels*f.width)
	for frames := 0; ; frames++ {
		switch _, err := io.ReadFull(in, frame); {
		case endOfFile(err) && frames == 0:
			return nil, errors.New("it holds no sound")
		case endOfFile(err):
			return out.finish(), nil
		case err != nil:
			return nil, err
		case frames == f.rate*int(maxLength/time.Second):
			return nil, fmt.Errorf("it is longer than %v minutes", maxLength.Minutes())
		}
		sum := 0.0
		for at := 0; at < len(frame); at += f.width {
			sum += f.level(frame[at : at+f.width])
		}
		out.add(sum / float64(f.channels))
	}
}
