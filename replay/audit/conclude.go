package audit

import (
	"cmp"
	"fmt"
	"maps"
	"slices"

	"github.com/floorlog/floorlog/events"
	"github.com/floorlog/floorlog/replay/audit/internal/calls"
	"github.com/floorlog/floorlog/replay/audit/internal/judge"
	"github.com/floorlog/floorlog/replay/audit/internal/offnetwork"
	"github.com/floorlog/floorlog/replay/audit/internal/outcome"
	"github.com/floorlog/floorlog/replay/audit/internal/traffic"
)

// resultWriter makes a Result of what the stages return.
type resultWriter struct {
	options *Options
	result  Result
	access  []events.Duration // of all the calls with a server

	timelineRoom int // for more messages
}

func newResultWriter(options *Options) *resultWriter {
	return &resultWriter{options: options, result: Result{Calls: []Call{}}, timelineRoom: options.Timeline}
}

// warn adds those of some warnings that have not been given yet.
func (w *resultWriter) warn(warnings ...string) {
	for _, text := range warnings {
		if !slices.Contains(w.result.Warnings, text) {
			w.result.Warnings = append(w.result.Warnings, text)
		}
	}
}

// account says what became of every frame, and passes on the stages' warnings.
func (w *resultWriter) account(tally *traffic.Tally, serverless *offnetwork.Found, served *calls.Found) {
	frames := Frames{
		Read:      tally.Read,
		Floor:     tally.Floor,
		Voice:     serverless.VoicePackets + served.VoicePackets,
		SIP:       tally.SIP,
		Fragments: tally.Fragments,
		Skipped:   maps.Clone(tally.Skipped),
	}
	frames.Used = frames.Floor + frames.Voice + frames.SIP + frames.Fragments
	if untied := tally.RTP - frames.Voice; untied > 0 {
		frames.Skipped[OtherRTP] = untied
	}
	w.result.Frames = frames

	w.warn(tally.FileWarnings...)
	w.warn(tally.Caveats.Warnings...)
	w.warn(serverless.Caveats.Warnings...)
	w.warn(tally.SIPWarnings...)
	w.warn(served.Caveats.Warnings...)
}

// addServed adds a call that has a server.
func (w *resultWriter) addServed(c *calls.Call, judged *judge.Result) {
	if c.GroupGuessed {
		w.warn("some calls share all their radios' addresses, so their groups are matched by the order in which they began")
	}
	settings := w.options.finalSettings(c, judged.Observed)
	call := Call{
		Group:        c.Group,
		Server:       c.Server,
		Start:        c.Start,
		End:          c.End,
		Settings:     settings,
		Assumed:      w.options.assumptions(c, judged.Observed, &settings),
		Participants: make([]Participant, len(c.Parties)),
		Bursts:       publicBursts(judged.Bursts),
		Access:       accessOf(judged.Access),
		Findings:     publicFindings(judged.Findings),
		Policy:       publicFindings(judged.Policy),
		Doubts:       publicFindings(judged.Doubts),
	}
	for i, p := range c.Parties {
		call.Participants[i] = Participant(p.Participant)
	}
	// Without SIP, only the end of its burst shows that a radio left.
	for _, b := range call.Bursts {
		if p := call.Participant(b.Participant); b.Ending == ByLeaving && p.Left == 0 {
			p.Left = b.End
		}
	}
	if w.options.Timeline > 0 {
		call.Timeline = w.servedTimeline(c, judged.Waits)
	}
	w.access = append(w.access, judged.Access...)
	w.result.Calls = append(w.result.Calls, call)
}

// addServerless adds an off-network call.
func (w *resultWriter) addServerless(c *offnetwork.Call, followed *offnetwork.Result) {
	call := Call{
		Start:      c.Start,
		End:        c.End,
		OffNetwork: &OffNetwork{Design: followed.Design, Multicast: c.Multicast, Arbitrators: []Term{}},
		Settings:   events.Call{Mode: events.Single, Type: followed.Type},
		Assumed:    []Assumption{{"design", string(followed.Design), basisOf(false, followed.DesignSeen)}},
		Bursts:     publicBursts(followed.Bursts),
		Access:     accessOf(followed.Access),
		Findings:   publicFindings(followed.Findings),
		Policy:     []Finding{},
		Doubts:     publicFindings(followed.Doubts),
	}
	for _, p := range followed.Participants {
		call.Participants = append(call.Participants, Participant(p))
	}
	for _, t := range followed.Arbitrators {
		call.OffNetwork.Arbitrators = append(call.OffNetwork.Arbitrators, Term(t))
	}
	if w.options.Timeline > 0 {
		call.Timeline = w.serverlessTimeline(c, followed.Waits)
	}
	w.result.Calls = append(w.result.Calls, call)
}

// finish puts the calls in order, numbers them, and adds what holds for the whole capture.
func (w *resultWriter) finish() *Result {
	all := w.result.Calls
	slices.SortStableFunc(all, func(x, y Call) int { return cmp.Compare(x.Start, y.Start) })
	for i := range all {
		all[i].Settings.ID = events.CallID(fmt.Sprintf("call-%d", i+1))
	}
	w.result.Access = accessOf(w.access)
	if n := w.result.Frames.Skipped[Protected]; n > 0 {
		w.warn(fmt.Sprintf("%d datagrams are protected by SRTCP, and cannot be judged without their keys", n))
	}
	if n := w.result.Frames.Skipped[Forged]; n > 0 {
		w.warn(fmt.Sprintf("%d datagrams fail SRTCP authentication: they are forged or damaged, or the key given for their MKI is wrong", n))
	}
	return new(w.result)
}

// publicBursts never returns nil, so that JSON has an empty list and not null.
func publicBursts(bursts []*outcome.Burst) []Burst {
	public := make([]Burst, len(bursts))
	for i, b := range bursts {
		public[i] = Burst{
			Participant: b.Participant,
			User:        b.User,
			Frame:       b.Frame,
			Start:       b.Start,
			Revoked:     b.Revoked,
			End:         b.End,
			Ending:      Ending(b.Ending),
			Overriding:  b.Overriding,
			Inferred:    b.Inferred,
			GrantedBy:   b.GrantedBy,
			Access:      b.Access,
			Waited:      b.Waited,
		}
	}
	return public
}

// publicFindings never returns nil either.
func publicFindings(findings []outcome.Finding) []Finding {
	public := make([]Finding, len(findings))
	for i, f := range findings {
		public[i] = Finding{
			Rule:        Rule(f.Rule),
			Frame:       f.Frame,
			At:          f.At,
			Clause:      f.Clause,
			Participant: f.Participant,
			Text:        f.Text,
			Talkers:     f.Talkers,
			Length:      f.Length,
			Repeats:     f.Repeats,
			Also:        f.Also,
		}
	}
	return public
}
