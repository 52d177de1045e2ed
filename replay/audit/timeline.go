package audit

import (
	"cmp"
	"fmt"
	"slices"

	"github.com/floorlog/floorlog/events"
	"github.com/floorlog/floorlog/replay/audit/internal/calls"
	"github.com/floorlog/floorlog/replay/audit/internal/limits"
	"github.com/floorlog/floorlog/replay/audit/internal/offnetwork"
	"github.com/floorlog/floorlog/replay/audit/internal/outcome"
	"github.com/floorlog/floorlog/replay/audit/internal/traffic"
)

// newTimeline begins the timeline of a call with so many messages, and returns how many there is room for.
func (w *resultWriter) newTimeline(messages int) (t *Timeline, room int) {
	room = min(messages, w.timelineRoom)
	w.timelineRoom -= room
	if room < messages {
		w.warn(fmt.Sprintf("the timelines stop after %d messages", w.options.Timeline))
	}
	return &Timeline{Messages: []Message{}, Waits: []Wait{}, Voice: []Spurt{}}, room
}

// servedTimeline returns as much of a call's traffic as there is room for.
func (w *resultWriter) servedTimeline(c *calls.Call, waits []*outcome.Wait) *Timeline {
	t, room := w.newTimeline(len(c.Messages))
	fits := func(at events.Time) bool { return room == len(c.Messages) || at < c.Messages[room].At }
	for _, sent := range c.Transmissions {
		for _, m := range sent.Copies {
			if !fits(m.At) {
				continue
			}
			entry := Message{Frame: m.Frame, At: m.At, Participant: sent.PartyOf(m).ID, FromServer: !m.ToServer, Packet: m.Packet}
			if sent.Talker != nil {
				entry.About = sent.Talker.ID
			}
			t.Messages = append(t.Messages, entry)
		}
	}
	slices.SortStableFunc(t.Messages, func(x, y Message) int { return cmp.Or(cmp.Compare(x.At, y.At), cmp.Compare(x.Frame, y.Frame)) })
	t.Omitted = len(c.Messages) - len(t.Messages)
	t.addWaits(waits, fits)
	for _, p := range c.Parties {
		for i, s := range p.Spoken {
			switch n := len(t.Voice); {
			case !fits(s.First.At):
			case i > 0 && p.Spoken[i-1].Flow == s.Flow && s.First.At.Sub(t.Voice[n-1].End) <= limits.VoicePause:
				t.Voice[n-1].LastFrame = s.Last.Frame
				t.Voice[n-1].End = s.Last.At
			default:
				t.addSpurt(p.ID, s.Flow, s.Run)
			}
		}
	}
	t.sortVoice()
	return t
}

// serverlessTimeline is the same for an off-network call, with a message to several peers listed once.
func (w *resultWriter) serverlessTimeline(c *offnetwork.Call, waits []*outcome.Wait) *Timeline {
	t, room := w.newTimeline(len(c.Transmissions))
	fits := func(at events.Time) bool { return room == len(c.Transmissions) || at < c.Transmissions[room].At }
	for _, sent := range c.Transmissions[:room] {
		entry := Message{Frame: sent.Frame, At: sent.At, Participant: sent.Sender.ID, Packet: sent.Packet}
		if sent.Grantee != nil {
			entry.About = sent.Grantee.ID
		}
		t.Messages = append(t.Messages, entry)
	}
	t.Omitted = len(c.Transmissions) - room
	t.addWaits(waits, fits)
	for _, p := range c.Peers {
		for _, r := range p.Voice {
			if fits(r.First.At) {
				t.addSpurt(p.ID, p.Flow, r)
			}
		}
	}
	t.sortVoice()
	return t
}

func (t *Timeline) addWaits(waits []*outcome.Wait, fits func(events.Time) bool) {
	for _, wait := range waits {
		if fits(wait.Start) {
			t.Waits = append(t.Waits, Wait(*wait))
		}
	}
}

func (t *Timeline) addSpurt(id events.ParticipantID, flow *traffic.Flow, r traffic.Run) {
	t.Voice = append(t.Voice, Spurt{
		Participant: id, Source: flow.From, Destination: flow.To, SSRC: flow.SSRC,
		FirstFrame: r.First.Frame, LastFrame: r.Last.Frame, Start: r.First.At, End: r.Last.At,
	})
}

func (t *Timeline) sortVoice() {
	slices.SortStableFunc(t.Voice, func(x, y Spurt) int { return cmp.Compare(x.Start, y.Start) })
}
