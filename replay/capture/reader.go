package capture

import (
	"errors"
	"fmt"
	"io"
	"iter"
	"maps"
	"slices"

	"github.com/floorlog/floorlog/events"
)

// Reader streams a capture in bounded memory.
type Reader struct {
	file          format
	record        record
	decoder       decoder
	summary       Summary
	latest        events.Time // of the packet yielded last
	warnedOfOrder bool        // the warning about time order has been given
	cut           uint64      // packets yielded without their whole payload
	ended         bool
}

// NewReader reads the header of a pcap or pcapng file, which may be compressed
// with gzip. It never seeks. For anything else the error wraps ErrNotCapture.
func NewReader(r io.Reader) (*Reader, error) {
	file, err := open(r)
	if err != nil {
		return nil, err
	}
	skipped := map[Reason]uint64{}
	return &Reader{
		file:    file,
		summary: Summary{Skipped: skipped},
		decoder: decoder{sightings: new(sightings), fragments: newReassembler(skipped)},
	}, nil
}

// Packets yields the packets not yet read, in the file's order. A file that is
// cut short just ends, with a warning in the summary. One that is damaged, or
// cannot be read, ends with an error; the packets before that are sound.
func (r *Reader) Packets() iter.Seq2[*Packet, error] {
	return func(yield func(*Packet, error) bool) {
		for !r.ended {
			if err := r.file.next(&r.record); err != nil {
				if damage := r.end(err); damage != nil {
					yield(nil, damage)
				}
				return
			}
			if r.decode() && !yield(&r.decoder.packet, nil) {
				return
			}
		}
	}
}

// decode accounts for the record just read, and reports whether it gave a packet.
func (r *Reader) decode() bool {
	s := &r.summary
	d := &r.decoder
	s.Read++
	switch reason := d.decode(Frame(s.Read), &r.record); reason {
	case "":
	case held:
		return false
	default:
		if reason == UnknownLink && s.Skipped[reason] == 0 {
			s.warn("frame %d has link type %d, which is not supported; all such frames are skipped", s.Read, r.record.link)
		}
		s.Skipped[reason] += d.frames
		return false
	}
	if back := r.latest.Sub(d.packet.At); back > maxDisorder && !r.warnedOfOrder {
		r.warnedOfOrder = true
		s.warn("the frames are not in order of time, first at frame %d; Wireshark's reordercap sorts them", s.Read)
	}
	r.latest = d.packet.At
	s.Packets++
	s.Fragments += d.frames - 1
	if d.packet.Truncated() {
		r.cut++
	}
	return true
}

// end stops the reader, and returns an error unless the file just ran out.
func (r *Reader) end(err error) error {
	r.ended = true
	switch {
	case errors.Is(err, io.EOF):
		return nil
	case errors.Is(err, io.ErrUnexpectedEOF):
		r.summary.warn("the file is cut short after frame %d", r.summary.Read)
		return nil
	}
	return fmt.Errorf("the capture cannot be read beyond frame %d: %w", r.summary.Read, err)
}

// Summary accounts for the frames read so far. Fragments that still wait for
// the rest of their packet count as incomplete.
func (r *Reader) Summary() Summary {
	s := r.summary
	s.Skipped = maps.Clone(s.Skipped)
	s.Warnings = slices.Clone(s.Warnings)
	if waiting := r.decoder.fragments.waiting(); waiting > 0 {
		s.Skipped[IncompleteFragments] += waiting
	}
	if r.cut > 0 {
		s.warn("the snap length cut the end off %d of the packets", r.cut)
	}
	return s
}
