package sdp

import (
	"fmt"
	"slices"
	"strconv"
	"strings"
)

// maxOffer is the longest description, in octets.
const maxOffer = 16 << 10

// line is one x=value line.
type line struct {
	number int // from 1
	kind   byte
	value  string
}

// attribute splits an a= line at its colon. Another kind of line has no name.
func (l line) attribute() (name, value string) {
	if l.kind != 'a' {
		return "", ""
	}
	name, value, _ = strings.Cut(l.value, ":")
	return strings.ToLower(strings.TrimSpace(name)), strings.TrimSpace(value)
}

// lineError is a fault in one line.
type lineError struct {
	number int
	cause  error
}

func (e *lineError) Error() string { return fmt.Sprintf("line %d: %v", e.number, e.cause) }
func (e *lineError) Unwrap() error { return e.cause }

// blame names the line in an error, which may be nil.
func (l line) blame(cause error) error {
	if cause == nil {
		return nil
	}
	return &lineError{l.number, cause}
}

// section is the session's own lines, or those that follow one m= line.
type section []line

// only returns the line that matches, if there is one. Repeats are harmless, but two that differ are an error.
func (s section) only(matches func(line) bool) (found line, present bool, err error) {
	for _, l := range s {
		switch {
		case !matches(l):
		case !present:
			found = l
			present = true
		case !strings.EqualFold(strings.Join(strings.Fields(l.value), " "), strings.Join(strings.Fields(found.value), " ")):
			return found, true, l.blame(fmt.Errorf("it contradicts line %d", found.number))
		}
	}
	return found, present, nil
}

func ofKind(kind byte) func(line) bool { return func(l line) bool { return l.kind == kind } }

// media is an m= line and what follows it.
type media struct {
	line
	section

	name     string // such as "audio"
	port     uint16
	protocol string
	formats  []string
}

// description is a session description as it was written.
type description struct {
	session section
	media   []*media
}

// sessionKinds are the kinds of line that can only be the session's, wherever they stand (RFC 8866 section 5).
const sessionKinds = "vosueptrz"

// parseDescription sorts a text's lines into sections. Their order within a
// section means nothing, and neither does the lack of a line that is not used.
func parseDescription(text string) (*description, error) {
	if len(text) > maxOffer {
		return nil, fmt.Errorf("it is %d octets, over the limit of %d KiB", len(text), maxOffer>>10)
	}
	d := new(description)
	current := &d.session
	for i, raw := range strings.Split(strings.TrimPrefix(text, "\ufeff"), "\n") {
		raw = strings.Trim(raw, " \t\r\x00")
		if raw == "" {
			continue
		}
		l, err := parseLine(i+1, raw)
		if err != nil {
			return nil, err
		}
		switch {
		case l.kind == 'm':
			m, err := parseMedia(l)
			if err != nil {
				return nil, l.blame(err)
			}
			d.media = append(d.media, m)
			current = &m.section
		case strings.IndexByte(sessionKinds, l.kind) >= 0:
			d.session = append(d.session, l)
		default:
			*current = append(*current, l)
		}
	}
	d.gatherStrays()
	return d, nil
}

// gatherStrays moves the lines that stand in a wrong section, and can belong to only one other.
func (d *description) gatherStrays() {
	var mediaLines section
	for _, m := range d.media {
		mediaLines = append(mediaLines, m.section...)
	}
	if c, present, err := mediaLines.only(ofKind('c')); present && err == nil && !slices.ContainsFunc(d.session, ofKind('c')) {
		d.session = append(d.session, c)
	}
	audio := d.sole(isAudio)
	floor := d.sole(isFloor)
	if audio == nil || floor == nil {
		return
	}
	move(isFloorParameters, &floor.section, &d.session, &audio.section)
	if len(d.media) == 2 {
		move(describesVoice, &audio.section, &d.session, &floor.section)
	}
}

// sole returns the media line of a kind, or nil unless there is exactly one.
func (d *description) sole(is func(*media) bool) *media {
	i := slices.IndexFunc(d.media, is)
	if i < 0 || slices.ContainsFunc(d.media[i+1:], is) {
		return nil
	}
	return d.media[i]
}

// move takes the lines that match out of some sections, and appends them to another.
func move(matches func(line) bool, to *section, from ...*section) {
	for _, s := range from {
		for _, l := range *s {
			if matches(l) {
				*to = append(*to, l)
			}
		}
		*s = slices.DeleteFunc(*s, matches)
	}
}

func isFloorParameters(l line) bool {
	name, value := l.attribute()
	words := splitParameters(value)
	return name == "fmtp" && len(words) > 0 && strings.EqualFold(words[0], floorFormat)
}

// describesVoice matches the attributes that are about a payload type or an RTP source.
func describesVoice(l line) bool {
	name, value := l.attribute()
	first, _ := cutWord(value)
	_, err := strconv.ParseUint(first, 10, 32)
	return err == nil && (name == "rtpmap" || name == "fmtp" || name == "ssrc")
}

func parseLine(number int, raw string) (line, error) {
	// Echoed in the answer, a lone CR could pass for a line of our own.
	if strings.ContainsFunc(raw, isControl) {
		return line{}, fmt.Errorf("line %d holds a control character", number)
	}
	kind, value, found := strings.Cut(raw, "=")
	kind = strings.ToLower(strings.TrimSpace(kind))
	if !found || len(kind) != 1 {
		return line{}, fmt.Errorf("it is not SDP: line %d is not of the form x=value", number)
	}
	return line{number, kind[0], strings.TrimSpace(value)}, nil
}

// parseMedia reads an m= line. Of a range of ports it keeps the first.
func parseMedia(l line) (*media, error) {
	words := strings.Fields(l.value)
	if len(words) < 4 {
		return nil, fmt.Errorf("m=%q needs a media type, a port, a protocol and a format", l.value)
	}
	first, _, _ := strings.Cut(words[1], "/")
	port, err := number[uint16]("port", first, 16)
	return &media{line: l, name: words[0], port: port, protocol: words[2], formats: words[3:]}, err
}

func isControl(r rune) bool { return r < ' ' && r != '\t' || r == 0x7f }

// cutWord splits what an attribute is about, such as the 97 of "97 AMR-WB/16000", from the rest.
func cutWord(value string) (first, rest string) {
	i := strings.IndexAny(value, " \t")
	if i < 0 {
		return value, ""
	}
	return value[:i], strings.TrimSpace(value[i:])
}
