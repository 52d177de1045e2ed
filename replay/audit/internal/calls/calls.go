// Package calls is the second stage of an audit. It sorts a capture's traffic
// into on-network calls, and learns who is in each and how it is set up. It
// judges nothing, and changes nothing in the capture.
//
// call.go declares what [Find] returns. Find answers these questions in turn:
//
//	channels.go       which end of each message is the server
//	links.go          which messages belong to one radio's stay in one call
//	discover.go       which of those links are one call; sessions.go, by SIP
//	survey.go         who is in the call
//	transmissions.go  which messages are copies of one
//	talkers.go        whom each announcement is about
//	assume.go         what settings explain the server's messages
//	voice.go          whose each stream of RTP is
package calls

import (
	"cmp"
	"iter"
	"slices"

	"github.com/floorlog/floorlog/replay/audit/internal/limits"
	"github.com/floorlog/floorlog/replay/audit/internal/traffic"
)

// Options are what the user knows of the calls.
type Options struct {
	Servers   traffic.Servers // if there are any, other servers are left out
	Overrides Overrides

	// Participants is how many the audit has found elsewhere. They count towards limits.Participants.
	Participants int
}

// Found is a capture's on-network calls. Later stages only read it.
type Found struct {
	Calls        []*Call // in the order that they began
	Voices       []*Voice
	VoicePackets uint64 // RTP packets that were tied to a party
	Caveats      limits.Caveats
}

// finder holds what Find needs only while it works.
type finder struct {
	Options
	input   *traffic.Capture
	caveats limits.Caveats

	messages []Message    // in order of time
	channels []*Channel   // in the order that they were first used
	legs     []*linkedLeg // in the order that they were offered
	links    []*RadioLink
}

// Find sorts traffic into calls.
func Find(input *traffic.Capture, options Options) *Found {
	f := &finder{Options: options, input: input}
	f.sortIntoChannels()
	f.splitIntoLinks()
	all := f.discover()

	told := f.rulingsToServers()
	for _, c := range all {
		f.survey(c)
		if len(c.Parties) > 0 {
			c.Assumed = assume(c, told, f.Overrides)
		}
	}
	all = slices.DeleteFunc(all, func(c *Call) bool { return len(c.Parties) == 0 })
	slices.SortStableFunc(all, func(x, y *Call) int { return cmp.Compare(x.Start, y.Start) })

	voices, packets := tieVoice(all, input.Flows)
	return &Found{Calls: all, Voices: voices, VoicePackets: packets, Caveats: f.caveats}
}

// linked yields the messages that are on a link, in order of time. That is all
// of them, unless the limit on links was reached.
func (f *finder) linked() iter.Seq[*Message] {
	return func(yield func(*Message) bool) {
		for i := range f.messages {
			if m := &f.messages[i]; m.Link != nil && !yield(m) {
				return
			}
		}
	}
}
