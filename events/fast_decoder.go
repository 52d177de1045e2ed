package events

import (
	"math"
	"net/netip"
	"slices"
	"unicode/utf8"

	"github.com/floorlog/floorlog/events/mcpt"
)

// fastDecoder decodes the records that make up nearly all of a log: floor messages,
// voice and expiries, as Seal encodes them. It is several
// times faster than package cbor, which works by reflection. On anything else
// it gives up, and leaves the record to that package, which alone defines the format.
type fastDecoder struct {
	data []byte
	text string // a copy, which the record's strings share
	at   int
	lost bool
}

// The major types of RFC 8949 section 3.1.
const (
	cborUint   = 0
	cborBytes  = 2
	cborText   = 3
	cborArray  = 4
	cborMap    = 5
	cborSimple = 7

	cborTrue = 21
)

func decodeFast(data []byte) (r Record, ok bool) {
	q := fastDecoder{data: data, text: string(data)}
	for f := q.fields(); f.next(); {
		switch f.key {
		case 1:
			r.Format = FormatVersion(q.number(math.MaxUint16))
		case 2:
			r.Rules = RulesVersion(q.number(math.MaxUint16))
		case 3:
			r.Epoch = Epoch(q.number(math.MaxUint64))
		case 4:
			r.Index = Index(q.number(math.MaxUint64))
		case 5:
			q.fill(r.Previous[:])
		case 6:
			r.Steps = make([]Step, q.length())
			for i := range r.Steps {
				q.step(&r.Steps[i])
			}
		default:
			q.lost = true
		}
	}
	return r, !q.lost && q.at == len(data)
}

// head reads the start of an item of the given type, and returns its argument.
func (q *fastDecoder) head(major byte) (argument uint64) {
	if q.lost || q.at >= len(q.data) || q.data[q.at]>>5 != major {
		q.lost = true
		return 0
	}
	short := q.data[q.at] & 0x1f
	q.at++
	if short < 24 {
		return uint64(short)
	}
	size := 1 << (short - 24)
	if short > 27 || major == cborSimple || size > len(q.data)-q.at {
		q.lost = true
		return 0
	}
	for _, b := range q.data[q.at : q.at+size] {
		argument = argument<<8 | uint64(b)
	}
	q.at += size
	return argument
}

func (q *fastDecoder) bounded(major byte, most uint64) uint64 {
	n := q.head(major)
	if n > most {
		q.lost = true
		return 0
	}
	return n
}

func (q *fastDecoder) number(most uint64) uint64 { return q.bounded(cborUint, most) }
func (q *fastDecoder) time() Time                { return Time(q.number(math.MaxInt64)) }
func (q *fastDecoder) ssrc() mcpt.SSRC           { return mcpt.SSRC(q.number(math.MaxUint32)) }
func (q *fastDecoder) flag() bool                { return q.bounded(cborSimple, cborTrue) == cborTrue || q.giveUp() }
func (q *fastDecoder) length() int               { return int(q.bounded(cborArray, math.MaxUint8)) }

func (q *fastDecoder) giveUp() bool {
	q.lost = true
	return false
}

// span reads a string of either type, and returns where its content lies.
func (q *fastDecoder) span(major byte) (from, to int) {
	if n := q.head(major); n <= uint64(len(q.data)-q.at) {
		q.at += int(n)
		return q.at - int(n), q.at
	}
	q.lost = true
	return 0, 0
}

func (q *fastDecoder) bytes() []byte {
	from, to := q.span(cborBytes)
	return q.data[from:to:to]
}

func (q *fastDecoder) packet() Packet { return slices.Clone(q.bytes()) }

func (q *fastDecoder) fill(array []byte) {
	octets := q.bytes()
	q.lost = q.lost || len(octets) != len(array)
	copy(array, octets)
}

func (q *fastDecoder) string() string {
	from, to := q.span(cborText)
	q.lost = q.lost || !utf8.ValidString(q.text[from:to])
	return q.text[from:to]
}

func (q *fastDecoder) address() (address netip.AddrPort) {
	q.lost = address.UnmarshalBinary(q.bytes()) != nil || q.lost
	return address
}

// fields walks a map whose keys are integers that rise.
type fields struct {
	q         *fastDecoder
	left, key uint64
}

func (q *fastDecoder) fields() fields { return fields{q: q, left: q.head(cborMap)} }

func (f *fields) next() bool {
	if f.left == 0 || f.q.lost {
		return false
	}
	before := f.key
	f.left--
	f.key = f.q.head(cborUint)
	return f.key > before || f.q.giveUp()
}
