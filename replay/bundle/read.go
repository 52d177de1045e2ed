package bundle

import (
	"bufio"
	"bytes"
	"crypto/sha256"
	"encoding/base64"
	"errors"
	"fmt"
	"io"
	"iter"
	"strconv"
	"strings"

	"github.com/fxamacker/cbor/v2"

	"github.com/floorlog/floorlog/events"
	"github.com/floorlog/floorlog/replay"
)

// ErrNotBundle refuses a file that does not begin as a bundle does.
var ErrNotBundle = errors.New("not a floorlog bundle, or its first line was altered")

// Reader reads a bundle once, holding three records at most.
type Reader struct {
	// Head is the number and hash of the last record, as the header gives them. It is zero if that was altered.
	Head events.Head

	in      *bufio.Reader
	damaged error // of the header
}

// NewReader reads a bundle's header. Its error wraps events.ErrNewerFormat if a later release wrote it.
func NewReader(in io.Reader) (*Reader, error) {
	r := &Reader{in: bufio.NewReader(in)}
	line, err := r.line()
	if err != nil {
		return nil, err
	}
	if err := checkVersion(string(line)); err != nil {
		return nil, err
	}
	line, err = r.line()
	if err != nil {
		return nil, err
	}
	r.readHead(string(line))
	return r, nil
}

// line returns the next line with its ending, or as much as there is, or about maxLine of it.
func (r *Reader) line() (line []byte, err error) {
	for {
		part, err := r.in.ReadSlice('\n')
		line = append(line, part...)
		switch full := errors.Is(err, bufio.ErrBufferFull); {
		case full && len(line) < maxLine:
		case full, errors.Is(err, io.EOF):
			return line, nil
		default:
			return line, err
		}
	}
}

func checkVersion(line string) error {
	text, named := strings.CutPrefix(line, magic)
	switch version, err := strconv.ParseUint(strings.TrimSpace(text), 10, 32); {
	case line == versionLine():
		return nil
	case named && err == nil && version > format:
		return fmt.Errorf("this bundle was %w (%d, against %d)", events.ErrNewerFormat, version, format)
	case named && strings.HasSuffix(line, "\r\n"):
		return fmt.Errorf("%w: its lines end in CR LF, as if it had been copied as text", ErrNotBundle)
	}
	return ErrNotBundle
}

func (r *Reader) readHead(line string) {
	var head events.Head
	if fields := strings.Fields(line); len(fields) == 4 && head.Hash.UnmarshalText([]byte(fields[2])) == nil {
		count, _ := strconv.ParseUint(fields[1], 10, 64) // a bad number fails the comparison below
		head.Index = events.Index(count)
	}
	switch {
	case head.Index > 0 && line == headLine(head):
		r.Head = head
	case !strings.HasSuffix(line, "\n") && len(line) < maxLine:
		r.damaged = fault(0, replay.CutOff, "the bundle is cut off within its header")
	default:
		r.damaged = fault(0, replay.Altered, "the bundle's header was altered")
	}
}

func fault(record events.Index, kind replay.Fault, text string) error {
	return &replay.DamageError{Record: record, Fault: kind, Text: text}
}

func altered(record events.Index) error {
	return fault(record, replay.Altered, fmt.Sprintf("record %d was altered", record))
}

// link is a record, with the keys of its envelope that place it in the chain.
type link struct {
	Format   events.FormatVersion `cbor:"1,keyasint"`
	Index    events.Index         `cbor:"4,keyasint"`
	Previous events.Hash          `cbor:"5,keyasint"`

	data []byte
	hash events.Hash
}

// Records yields the records up to the first that is at fault, and then a *replay.DamageError that names it.
func (r *Reader) Records() iter.Seq2[[]byte, error] {
	return func(yield func([]byte, error) bool) {
		if r.damaged != nil {
			yield(nil, r.damaged)
			return
		}
		// A record is yielded only once the next one has been found to hold its hash.
		for held := (link{}); ; {
			next, err := r.follow(&held)
			damage, named := errors.AsType[*replay.DamageError](err)
			if held.Index > 0 && (!named || damage.Record != held.Index) && !yield(held.data, nil) {
				return
			}
			if err != nil {
				yield(nil, err)
			}
			if next == nil {
				return
			}
			held = *next
		}
	}
}

// follow returns the record after held, or nil at the end or with an error.
func (r *Reader) follow(held *link) (*link, error) {
	want := held.Index + 1
	if held.Index == r.Head.Index {
		return nil, r.checkEnd(held)
	}
	next, err := r.link(want)
	switch {
	case err != nil:
		return nil, err
	case next.Index != want && next.Previous == held.hash:
		return nil, altered(want) // it links to the record before, so only its number is wrong
	case next.Index != want:
		return nil, r.misplaced(want, next)
	case next.Previous != held.hash:
		return nil, r.brokenLink(held, next)
	}
	return next, nil
}

func (r *Reader) checkEnd(last *link) error {
	if last.hash != r.Head.Hash {
		return altered(last.Index)
	}
	line, err := r.line()
	if err == nil && len(line) > 0 {
		return fault(last.Index+1, replay.Added, fmt.Sprintf("something was added after record %d, the last", last.Index))
	}
	return err
}

// link reads the line on which record want should stand.
func (r *Reader) link(want events.Index) (*link, error) {
	line, err := r.line()
	if err != nil {
		return nil, err
	}
	next := parse(line)
	switch {
	case next != nil && next.Format > events.Format && (next.hash == r.Head.Hash || r.vouchedFor(next)):
		return nil, fmt.Errorf("record %d was %w (%d, against %d)", want, events.ErrNewerFormat, next.Format, events.Format)
	case next != nil && next.Format <= events.Format:
		return next, nil
	case len(line) == 0:
		return nil, fault(want, replay.CutOff, fmt.Sprintf("the bundle is cut off: record %d of %d is missing, and any after it", want, r.Head.Index))
	case len(line) < maxLine && line[len(line)-1] != '\n' && parse(append(line[:len(line)-1:len(line)-1], '\n')) == nil:
		return nil, fault(want, replay.CutOff, fmt.Sprintf("the bundle is cut off within record %d of %d", want, r.Head.Index))
	}
	return nil, altered(want)
}

// parse returns nil for a line that Write would not have written.
func parse(line []byte) *link {
	_, text, _ := bytes.Cut(line, []byte(" "))
	data, err := base64.StdEncoding.AppendDecode(nil, text)
	l := &link{data: data, hash: sha256.Sum256(data)}
	if err != nil || !bytes.Equal(line, recordLine(data)) || cbor.Unmarshal(data, l) != nil {
		return nil
	}
	return l
}

// vouchedFor reads the next line, and reports whether its record links back to l.
func (r *Reader) vouchedFor(l *link) bool {
	line, _ := r.line() // a line that cannot be read vouches for nothing
	after := parse(line)
	return after != nil && after.Previous == l.hash
}

// brokenLink is for two neighbours that each match the hash on their own line, but do not link. It finds which was altered.
func (r *Reader) brokenLink(held, next *link) error {
	if held.Index > 0 && (next.hash == r.Head.Hash || r.vouchedFor(next)) {
		return altered(held.Index)
	}
	if held.Index == 0 {
		return altered(next.Index)
	}
	return fault(next.Index, replay.Altered,
		fmt.Sprintf("record %d was altered, and no longer vouches for the one before it", next.Index))
}

// misplaced looks through the rest of the bundle for a record that is not where it should be.
func (r *Reader) misplaced(want events.Index, found *link) error {
	for {
		line, err := r.line()
		if err != nil {
			return err
		}
		if len(line) == 0 {
			return fault(want, replay.Missing, fmt.Sprintf("record %d is missing: record %d stands in its place", want, found.Index))
		}
		if later := parse(line); later != nil && later.Index == want {
			return fault(want, replay.Reordered, fmt.Sprintf("record %d is out of order: record %d stands in its place", want, found.Index))
		}
	}
}
