package audit

import (
	"cmp"
	"net/netip"
	"slices"
	"strconv"
	"strings"

	"github.com/floorlog/floorlog/events"
	"github.com/floorlog/floorlog/events/mcpt"
)

// callState is all that is known of one call.
type callState struct {
	session    *session
	server     netip.AddrPort
	start, end events.Time
	lanes      []*lane
	messages   []*message
	parties    []*party
	steps      []*step
	assumed

	numbered bool          // one counter numbers every Taken and Idle
	losses   []events.Time // when the capture shows that it missed something
	blurred  bool          // its messages could not be told from another call's

	verdicts
	bursts []*hold
	waits  []*wait
	access []events.Duration
}

// party is one who can hold the floor.
type party struct {
	Participant
	call  *callState
	lane  *lane       // nil if it is known only from what others were told
	ssrcs []mcpt.SSRC // all that its voice may come under
	named mcpt.URI    // by the server

	firstSSRC mcpt.SSRC
	sentAs    mcpt.Optional[mcpt.SSRC] // on its latest floor message

	voices        []*voice
	spoken        []spurt
	sent, relayed []run

	standing
}

// leg returns what signalling said of a party, or nil.
func (p *party) leg() *leg {
	if p.lane == nil || p.Path != "" {
		return nil
	}
	return p.lane.leg
}

// terms returns what a party is sure to have negotiated, or nil.
func (p *party) terms() *leg {
	if s := p.call.session; s != nil && s.guessed {
		return nil
	}
	return p.leg()
}

// String is the party's name in a sentence.
func (p *party) String() string { return events.Quote(p.Name) }

func indexOf(id events.ParticipantID) (int, bool) {
	n, err := strconv.Atoi(strings.TrimPrefix(string(id), "p"))
	return n - 1, err == nil && n > 0
}

func anonymous(user mcpt.URI) bool { return strings.HasSuffix(string(user), "@anonymous.invalid") }

// step is a message, with its copies to other radios.
type step struct {
	*message
	index  int
	copies []*message // the first too
	party  *party     // who sent it, or whom the first copy is for

	talker *party   // whom a Taken or a Release Multi Talker is about
	others []*party // the rest of a Taken's list
	taken  *step    // the Taken that announces a Granted
	early  bool     // a Taken that overtook its Granted
}

func (s *step) solo() bool { return len(s.copies) == 1 }

func (s *step) reaches(l *lane) bool {
	return s != nil && slices.ContainsFunc(s.copies, func(m *message) bool { return m.lane == l })
}

// surveyor learns who is in a call, before it is judged.
type surveyor struct {
	*audit
	*callState
	behind map[route]*party
	bySSRC map[mcpt.SSRC]*party
	byUser map[mcpt.URI]*party
	owns   map[claim]bool
}

type (
	route struct {
		lane *lane
		path events.Path
	}
	claim struct {
		party *party
		ssrc  mcpt.SSRC
	}
)

func (a *audit) survey(c *callState, relayed map[ruling][]events.Time) {
	s := surveyor{a, c, map[route]*party{}, map[mcpt.SSRC]*party{}, map[mcpt.URI]*party{}, map[claim]bool{}}
	s.adoptLegs()
	for _, l := range c.lanes {
		s.admit(l)
	}
	if len(c.parties) == 0 {
		return
	}
	s.checkNumbering()
	s.gatherSteps()
	for _, st := range c.steps {
		s.learnFrom(st)
	}
	for _, st := range c.steps {
		s.identify(st)
	}
	for _, p := range c.parties {
		p.User = cmp.Or(p.User, p.named)
		p.Name = cmp.Or(string(p.User), p.Name)
	}
	a.assume(c, relayed)
}

// adoptLegs moves messages to the legs that they belong to, where one address
// is in several calls and only the server's SSRC told them apart.
func (s *surveyor) adoptLegs() {
	c, legs := s.callState, map[*channel][]*lane{}
	for _, l := range c.lanes {
		if l.leg != nil && l.crowded {
			legs[l.channel] = append(legs[l.channel], l)
		}
	}
	for _, m := range c.messages {
		if rivals := legs[m.lane.channel]; m.lane.leg == nil && rivals != nil {
			n, _ := slices.BinarySearchFunc(rivals, m.at+1, func(l *lane, t events.Time) int { return cmp.Compare(l.leg.offered.at, t) })
			rivals[max(0, n-1)].add(m)
		}
	}
	c.lanes = slices.DeleteFunc(c.lanes, func(l *lane) bool { return l.leg == nil && (l.sent+l.heard == 0 || legs[l.channel] != nil) })
}

func (s *surveyor) newParty(l *lane, name string) *party {
	c := s.callState
	if l == nil || l.party != nil { // lanes have a limit of their own
		if !s.within(s.audit.parties, maxParties, "participants") {
			return nil
		}
	}
	s.audit.parties++
	p := &party{call: c, lane: l}
	p.ID, p.Name = events.ParticipantID("p"+strconv.Itoa(len(c.parties)+1)), name
	if l != nil {
		p.FloorAddr = l.radio
	}
	c.parties = append(c.parties, p)
	return p
}

func (s *surveyor) admit(l *lane) {
	c, p := s.callState, s.newParty(l, l.radio.String())
	l.party = p
	first, last := l.first, l.last
	if g := l.leg; g != nil {
		p.User, p.Signalled, p.Queueing = g.user, true, g.queueing
		p.ImplicitRequest, p.Left = g.implicit, g.left.at
		if !g.midway {
			p.Joined = g.joined.at
		}
		if g.priority.Present {
			p.MaxPriority = new(g.priority.Value)
		}
		for _, ssrc := range []mcpt.Optional[mcpt.SSRC]{g.voiceSSRC, g.audioSSRC} {
			if ssrc.Present {
				s.own(p, ssrc.Value)
			}
		}
		s.byUser[g.user] = p
		first, last = min(cmp.Or(first, g.offered.at), g.offered.at), max(last, g.joined.at, g.left.at)
	}
	if len(c.parties) == 1 {
		c.server, c.start, c.end = l.server, first, last
	}
	c.start, c.end = min(c.start, first), max(c.end, last)
}

func (s *surveyor) own(p *party, ssrc mcpt.SSRC) {
	if !s.owns[claim{p, ssrc}] {
		s.owns[claim{p, ssrc}], p.ssrcs = true, append(p.ssrcs, ssrc)
	}
	s.bySSRC[ssrc] = cmp.Or(s.bySSRC[ssrc], p)
}

// checkNumbering notes the gaps in the sequence numbers, if they are one series.
func (s *surveyor) checkNumbering() {
	var numbers series
	var gaps []events.Time
	var previous *message
	for _, m := range s.messages {
		if m.kind != mcpt.Taken && m.kind != mcpt.Idle || previous != nil && &previous.packet[0] == &m.packet[0] {
			continue
		}
		if previous = m; numbers.next(new(m.decode())) {
			gaps = append(gaps, m.at)
		}
	}
	if s.numbered = !numbers.broken; s.numbered {
		s.losses = gaps
	}
}

// gatherSteps makes one step of an announcement's copies.
func (s *surveyor) gatherSteps() {
	type gist struct {
		kind      mcpt.Type
		number    mcpt.Sequence
		user      mcpt.URI
		voice     mcpt.SSRC
		indicator mcpt.Indicator
		talkers   int
	}
	open, latest := map[gist]*step{}, map[*lane]int{}
	var previous *message
	var decoded mcpt.Message
	for _, m := range s.messages {
		if previous == nil || &previous.packet[0] != &m.packet[0] {
			decoded = m.decode()
		}
		previous = m
		key := gist{m.kind, 0, cmp.Or(decoded.GrantedParty, decoded.User), decoded.AudioSSRC.Value, decoded.Indicator.Value & mcpt.DualFloor, len(decoded.GrantedUsers)}
		if s.numbered {
			key.number = decoded.Sequence.Value
		}
		st := open[key]
		if st == nil || latest[m.lane] > st.index || m.at.Sub(st.copies[len(st.copies)-1].at) > together {
			st = &step{message: m, index: len(s.steps), party: s.partyOf(m.lane, decoded.Track)}
			s.steps = append(s.steps, st)
			if announces(m.kind) {
				if len(open) > maxLookahead {
					clear(open)
				}
				open[key] = st
			}
		}
		st.copies = append(st.copies, m)
		if !m.up {
			latest[m.lane] = st.index + 1
		}
	}
}

func (s *surveyor) partyOf(l *lane, track *mcpt.TrackInfo) *party {
	key := route{l, events.PathOf(track)}
	if key.path == "" {
		return l.party
	}
	if s.behind[key] == nil {
		p := s.newParty(l, l.radio.String()+string(key.path))
		if p == nil {
			return l.party
		}
		p.Path, p.Queueing, s.behind[key] = key.path, track.Queueing, p
	}
	return s.behind[key]
}

// learnFrom takes the SSRCs and users that a message gives away.
func (s *surveyor) learnFrom(st *step) {
	if !st.up && st.kind != mcpt.Granted {
		return
	}
	m, p := st.decode(), st.party
	if m.AudioSSRC.Present {
		s.own(p, m.AudioSSRC.Value)
	}
	if !st.up || st.kind == mcpt.Ack {
		return
	}
	if p.Path == "" {
		// A radio that returns to an earlier SSRC is in two calls that could not be told apart.
		if !s.numbered && p.sentAs.Present && p.sentAs.Value != m.SSRC && m.SSRC == p.firstSSRC {
			s.blurred = true
		}
		p.sentAs, p.firstSSRC = mcpt.Some(m.SSRC), cmp.Or(p.firstSSRC, m.SSRC)
		s.own(p, m.SSRC)
	}
	if m.User != "" && !anonymous(m.User) && (m.Type == mcpt.Request || m.Type == mcpt.Release) {
		p.User = cmp.Or(p.User, m.User)
		s.byUser[m.User] = cmp.Or(s.byUser[m.User], p)
	}
}

// identify works out whom an announcement is about.
func (s *surveyor) identify(st *step) {
	switch m := st.decode(); st.kind {
	case mcpt.Granted:
		if m.AudioSSRC.Present {
			s.bySSRC[m.AudioSSRC.Value] = st.party
		}
	case mcpt.ReleaseMultiTalker:
		st.talker = s.known(m.AudioSSRC, m.User)
	case mcpt.Taken:
		voice := talkerSSRC(&m)
		if !voice.Present && s.bySSRC[m.SSRC] != nil {
			voice = mcpt.Some(m.SSRC)
		}
		if grant := s.grantNear(st, voice, m.GrantedParty); grant != nil {
			st.talker, st.early, grant.taken = grant.party, grant.index > st.index, cmp.Or(grant.taken, st)
			s.name(st.talker, m.GrantedParty)
		} else {
			st.talker = s.knownOrNew(voice, m.GrantedParty)
		}
		for i, user := range m.GrantedUsers[:min(len(m.GrantedUsers), len(m.AudioSSRCs), events.MaxTalkers)] {
			if p := s.knownOrNew(mcpt.Some(m.AudioSSRCs[i]), user); p != nil && p != st.talker {
				st.others = append(st.others, p)
			}
		}
	}
}

// grantNear returns the Granted that a Taken is the news of, or nil.
func (s *surveyor) grantNear(taken *step, voice mcpt.Optional[mcpt.SSRC], user mcpt.URI) *step {
	for _, way := range []int{-1, 1} {
		for i := taken.index + way; i >= 0 && i < len(s.steps) && (i-taken.index)*way <= maxLookahead; i += way {
			st := s.steps[i]
			if st.at.Sub(taken.at)*events.Duration(way) > together || st.kind == mcpt.Idle && !st.solo() {
				break
			}
			if st.kind != mcpt.Granted {
				continue
			}
			p, audio := st.party, st.decode().AudioSSRC
			known := s.known(voice, user)
			switch {
			case voice.Present && audio.Present && voice != audio:
			case voice.Present && audio.Present, known == p:
				return st
			case known == nil && st.taken == nil && !taken.reaches(p.lane) && (p.named == "" || p.named == user):
				return st
			}
		}
	}
	return nil
}

func (s *surveyor) name(p *party, user mcpt.URI) {
	if user != "" && !anonymous(user) {
		p.named, s.byUser[user] = user, p
	}
}

func (s *surveyor) known(voice mcpt.Optional[mcpt.SSRC], user mcpt.URI) *party {
	if anonymous(user) {
		user = ""
	}
	if p := s.bySSRC[voice.Value]; voice.Present && p != nil && (user == "" || p.named == "" || p.named == user) {
		return p
	}
	if user == "" {
		return nil
	}
	return s.byUser[user]
}

func (s *surveyor) knownOrNew(voice mcpt.Optional[mcpt.SSRC], user mcpt.URI) *party {
	p := s.known(voice, user)
	if p == nil && (voice.Present || user != "") {
		p = s.newParty(nil, "SSRC "+voice.Value.String())
	}
	if p == nil {
		return nil
	}
	if s.name(p, user); voice.Present {
		s.own(p, voice.Value)
	}
	return p
}
