package sdp

import (
	"cmp"
	"errors"
	"fmt"
	"net/netip"
	"slices"
	"strconv"
	"strings"

	"github.com/floorlog/floorlog/events"
	"github.com/floorlog/floorlog/events/mcpt"
)

// Terms is what the server agrees to, or offers. Whatever an offer did not ask
// for is left out of its answer.
type Terms struct {
	Floor, Media     netip.AddrPort // where the radio must send
	Session, Version uint64         // for the o= line

	Queueing        bool                         // mc_queueing
	ImplicitRequest bool                         // mc_implicit_request: it was accepted
	Granted         bool                         // mc_granted: it was also granted
	Priority        mcpt.Optional[mcpt.Priority] // mc_priority; lowered to the offer's
	AudioSSRC       mcpt.Optional[mcpt.SSRC]     // mc_ssrc; sent only with mc_implicit_request
	FloorSSRC       mcpt.Optional[mcpt.SSRC]     // mc_floor_ssrc: for the header of the radio's messages

	// Format is the one format of voice. An answer without one accepts all that were offered.
	Format events.VoiceFormat
}

// Answer writes the answer to the offer (14.3). It keeps the offer's media
// lines in order, and rejects all but one for audio and one for floor control.
// The same offer and terms give the same text.
func (o *Offer) Answer(t Terms) (string, error) {
	if o.description == nil {
		return "", errors.New("the offer did not come from ParseOffer")
	}
	w, err := begin(&t, o.times())
	if err != nil {
		return "", err
	}
	for _, m := range o.description.media {
		switch m {
		case o.audio:
			o.answerAudio(w, &t)
		case o.floor:
			w.floor(&t, o.answerParameters(&t))
		default:
			w.line("m=%s 0 %s %s", m.name, m.protocol, strings.Join(m.formats, " "))
		}
	}
	return w.String(), nil
}

// times returns the offer's t= line, which the answer must repeat (RFC 3264 section 6).
func (o *Offer) times() string {
	t, _, _ := o.description.session.only(ofKind('t'))
	words := strings.Fields(t.value)
	notNumber := func(word string) bool {
		_, err := strconv.ParseUint(word, 10, 64)
		return err != nil
	}
	if len(words) != 2 || slices.ContainsFunc(words, notNumber) {
		return unbounded
	}
	return strings.Join(words, " ")
}

// answerAudio repeats how the offer describes the formats that are accepted.
// The relay has no key of its own for SRTP, and echoes none.
func (o *Offer) answerAudio(w *writer, t *Terms) {
	accepted := o.audio.formats
	if t.Format.Codec != "" {
		accepted = []string{strconv.Itoa(int(t.Format.FromRadio))}
	}
	w.audio(t, o.audio.protocol, accepted)
	for _, l := range o.audio.section {
		switch name, value := l.attribute(); name {
		case "rtpmap", "fmtp":
			if slices.ContainsFunc(accepted, func(format string) bool { return describes(value, format) }) {
				w.line("a=%s:%s", name, value)
			}
		case "ptime", "maxptime":
			w.line("a=%s:%s", name, value)
		case "rtcp-mux":
			w.line("a=rtcp-mux")
		}
	}
	w.line("a=%s", cmp.Or(mirrored[o.Direction], "sendrecv"))
}

// mirrored gives the direction that answers each offered one (RFC 3264 6.1).
var mirrored = map[events.Direction]events.Direction{
	events.SendOnly: events.RecvOnly,
	events.RecvOnly: events.SendOnly,
	events.Paused:   events.Paused,
}

// MakeOffer writes the server's offer to a radio that it invites (14.2). The
// terms must have a Format, and those that only an answer can have are left out.
func MakeOffer(t Terms) (string, error) {
	if t.Format.Codec == "" {
		return "", errors.New("an offer needs a codec")
	}
	w, err := begin(&t, unbounded)
	if err != nil {
		return "", err
	}
	protocol := "RTP/AVP"
	if t.Format.SRTP {
		protocol = "RTP/SAVP"
	}
	payloadType := strconv.Itoa(int(t.Format.FromRadio))
	w.audio(&t, protocol, []string{payloadType})
	name, options, _ := strings.Cut(string(t.Format.Codec), ";")
	w.line("a=rtpmap:%s %s", payloadType, name)
	if t.Format.Codec.IsAMR() {
		w.line("a=fmtp:%s %s", payloadType, cmp.Or(options, "octet-align=0"))
	}
	w.line("a=sendrecv")
	w.floor(&t, offerParameters(&t))
	return w.String(), nil
}

// unbounded is the t= line of a session that signalling begins and ends.
const unbounded = "0 0"

// writer builds the server's description.
type writer struct{ strings.Builder }

// begin writes the session's lines.
func begin(t *Terms, times string) (*writer, error) {
	if err := checkUnicast(t.Media); err != nil {
		return nil, fmt.Errorf("the server's audio line: %w", err)
	}
	if err := checkUnicast(t.Floor); err != nil {
		return nil, fmt.Errorf("the server's %s line: %w", floorFormat, err)
	}
	w := new(writer)
	w.line("v=0")
	w.line("o=- %d %d %s", t.Session, t.Version, connection(t.Media.Addr()))
	w.line("s=-")
	w.line("c=%s", connection(t.Media.Addr()))
	w.line("t=%s", times)
	return w, nil
}

func (w *writer) line(format string, args ...any) { fmt.Fprintf(w, format+"\r\n", args...) }

// audio begins the audio line. The relay has no use for RTCP reports, so it asks
// for none (RFC 3556). Any that come anyway are sent to its own port (RFC 3605),
// where they are discarded, and not to the next port, which may be anybody's.
func (w *writer) audio(t *Terms, protocol string, formats []string) {
	w.line("m=audio %d %s %s", t.Media.Port(), protocol, strings.Join(formats, " "))
	w.line("i=speech")
	w.line("b=RS:0")
	w.line("b=RR:0")
	w.line("a=rtcp:%d", t.Media.Port())
}

func (w *writer) floor(t *Terms, parameters []string) {
	w.line("m=%s %d %s %s", floorMedia, t.Floor.Port(), floorProto, floorFormat)
	if plain(t.Floor.Addr()) != plain(t.Media.Addr()) {
		w.line("c=%s", connection(t.Floor.Addr()))
	}
	if len(parameters) > 0 {
		w.line("a=fmtp:%s %s", floorFormat, strings.Join(parameters, ";"))
	}
}
