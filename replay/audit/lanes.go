package audit

import (
	"cmp"
	"net/netip"
	"slices"

	"github.com/floorlog/floorlog/events"
	"github.com/floorlog/floorlog/events/mcpt"
)

// channel is the floor traffic between one radio address and one server address.
type channel struct {
	radio, server netip.AddrPort
	messages      []*message
	legs          []*leg // in the order that they began
	lanes         []*lane
	acks, news    []events.Time // when the server sent an Ack, and an announcement
	crowded       bool          // it has legs in several calls at once
}

// lane is the part of a channel that belongs to one call.
type lane struct {
	*channel
	leg         *leg
	header      mcpt.Optional[mcpt.SSRC] // the server's SSRC on it
	first, last events.Time
	owner       mcpt.Optional[mcpt.SSRC] // the radio's SSRC that the server answers on it
	sent, heard int                      // messages from the radio, and to it

	cluster
	party *party
	view
}

func (l *lane) add(m *message) {
	if l.sent+l.heard == 0 {
		l.first, l.last = m.at, m.at
	}
	m.lane, l.first, l.last = l, min(l.first, m.at), max(l.last, m.at)
	if m.up {
		l.sent++
	} else {
		l.heard++
	}
}

// hostSSRC and portSSRC are an SSRC at a server's host, and at one of its ports.
type (
	hostSSRC struct {
		host netip.Addr
		ssrc mcpt.SSRC
	}
	portSSRC struct {
		port netip.AddrPort
		ssrc mcpt.SSRC
	}
)

// orient settles which end of a message is the server. It reports false for a
// message that is no part of an on-network call.
func (a *audit) orient(m *message) bool {
	out, back := m.path, cmp.Or(a.paths[ends{m.path.to, m.path.from}], &path{})
	toServer, fromServer := out.asks+back.rulings, out.rulings+back.asks
	switch named, namedBack := a.names(out.to), a.names(out.from); {
	case named != namedBack:
		toServer, fromServer = count(named), count(namedBack)
	case len(a.Servers) > 0 && !named:
		return false
	case out.asks > 0 && out.rulings > 0 && back.asks > 0 && back.rulings > 0:
		toServer = fromServer // two servers, each controlling a call of the other's
	}
	if toServer == fromServer {
		return true
	}
	if m.kind == mcpt.Ack || m.kind == mcpt.QueuedRequests {
		m.up = toServer > fromServer
	}
	return m.up == (toServer > fromServer)
}

func count(holds bool) int {
	if holds {
		return 1
	}
	return 0
}

// channels sorts the messages by time and into channels, and drops those of no on-network call.
func (a *audit) channels() []*channel {
	slices.SortStableFunc(a.messages, func(x, y *message) int { return cmp.Compare(x.at, y.at) })
	var all []*channel
	byEnds := map[ends]*channel{}
	at := func(key ends) *channel {
		if byEnds[key] == nil {
			byEnds[key] = &channel{radio: key.from, server: key.to}
			all = append(all, byEnds[key])
		}
		return byEnds[key]
	}
	astray := 0
	for _, m := range a.messages {
		switch {
		case !a.orient(m):
			astray++
		default:
			key := m.path.ends
			if !m.up {
				key = ends{key.to, key.from}
			}
			c := at(key)
			c.messages = append(c.messages, m)
			if m.kind == mcpt.Ack && !m.up {
				c.acks = append(c.acks, m.at)
			} else if announces(m.kind) {
				c.news = append(c.news, m.at)
			}
		}
	}
	if astray > 0 {
		a.warn("%d floor messages are not judged: they go the wrong way, or belong to a server that was not named", astray)
	}
	bySSRC := map[portSSRC]*channel{}
	for _, c := range all {
		for _, m := range c.messages {
			if m.up {
				bySSRC[portSSRC{c.server, m.ssrc()}] = c
			}
		}
	}
	for _, l := range a.legs {
		if len(a.Servers) > 0 && !a.names(l.floor.to) {
			continue
		}
		c := byEnds[l.floor]
		if ssrc := cmp.Or(l.fromRadio, l.voiceSSRC); c == nil && ssrc.Present {
			c = bySSRC[portSSRC{l.floor.to, ssrc.Value}] // behind NAT
		}
		if c == nil {
			c = at(l.floor)
		}
		if n := len(c.legs); n > 0 && c.legs[n-1].group != l.group && !c.legs[n-1].over(l.offered.at) {
			c.crowded = true
		}
		c.legs = append(c.legs, l)
	}
	return all
}

// splitLanes gives every message its lane.
func (a *audit) splitLanes(channels []*channel) {
	// Some servers put the talker's SSRC in the header, of a Taken above all.
	servers, radios := map[hostSSRC]bool{}, map[portSSRC]bool{}
	for _, c := range channels {
		for _, m := range c.messages {
			if m.up {
				radios[portSSRC{c.server, m.ssrc()}] = true
			} else if m.kind != mcpt.Taken && m.kind != mcpt.ReleaseMultiTalker || m.decode().Sequence.Present && ownHeader(m) {
				servers[hostSSRC{c.server.Addr(), m.ssrc()}] = true
			}
		}
	}
	for _, c := range channels {
		for _, l := range c.legs {
			if l.lane = a.newLane(c); l.lane != nil {
				l.lane.leg = l
			}
		}
		var rest []*message
		byHeader := map[mcpt.SSRC]*lane{}
		for _, m := range c.messages {
			ssrc := m.ssrc()
			own := !m.up && servers[hostSSRC{c.server.Addr(), ssrc}] && !radios[portSSRC{c.server, ssrc}]
			l := c.signalled(m)
			if l == nil && own {
				if byHeader[ssrc] == nil {
					byHeader[ssrc] = a.newLane(c)
				}
				l = byHeader[ssrc]
			}
			if l == nil {
				rest = append(rest, m)
				continue
			}
			if l.add(m); own {
				l.header = mcpt.Some(ssrc)
			}
		}
		a.placeRest(c, rest)
	}
}

// ownHeader reports whether a message names a talker's SSRC, and has another in its header.
func ownHeader(m *message) bool {
	audio := m.decode().AudioSSRC
	return audio.Present && audio.Value != m.ssrc()
}

func (a *audit) newLane(c *channel) *lane {
	if !a.within(len(a.lanes), maxLanes, "call legs") {
		return nil
	}
	l := &lane{channel: c}
	c.lanes, a.lanes = append(c.lanes, l), append(a.lanes, l)
	return l
}

// placeRest finds lanes for the messages that do not carry the server's SSRC.
func (a *audit) placeRest(c *channel, rest []*message) {
	if len(rest) == 0 {
		return
	}
	lanes := slices.DeleteFunc(slices.Clone(c.lanes), func(l *lane) bool { return l.heard == 0 })
	if len(lanes) == 0 {
		if lanes = append(lanes, a.newLane(c)); lanes[0] == nil {
			return
		}
	}
	if len(lanes) > 1 {
		c.findOwners()
	}
	slices.SortStableFunc(lanes, func(x, y *lane) int { return cmp.Compare(x.first, y.first) })
	owned := map[mcpt.SSRC][]*lane{}
	for _, l := range lanes {
		if l.owner.Present {
			owned[l.owner.Value] = append(owned[l.owner.Value], l)
		}
	}
	chosen := make([]*lane, len(rest))
	for i, m := range rest {
		rivals := lanes
		if own := owned[m.ssrc()]; m.up && own != nil {
			rivals = own
		}
		chosen[i] = nearest(rivals, m)
	}
	for i, m := range rest {
		chosen[i].add(m)
	}
}

// findOwners works out which of the radio's SSRCs goes with each lane: the one
// that the lane's grants name, or else the one that it most often answers.
func (c *channel) findOwners() {
	type pairing struct {
		lane *lane
		ssrc mcpt.SSRC
	}
	const named = 1000
	votes, used := map[pairing]int{}, map[mcpt.SSRC]bool{}
	vote := func(l *lane, ssrc mcpt.SSRC, weight int) {
		votes[pairing{l, ssrc}] += weight
		if !l.owner.Present || votes[pairing{l, ssrc}] > votes[pairing{l, l.owner.Value}] {
			l.owner = mcpt.Some(ssrc)
		}
	}
	var asked *message
	for _, m := range c.messages {
		if m.up {
			used[m.ssrc()] = true
			if m.kind == mcpt.Request || m.kind == mcpt.PositionRequest || m.kind == mcpt.Release {
				asked = m
			}
			continue
		}
		if m.lane == nil {
			continue
		}
		if audio := m.decode().AudioSSRC; m.kind == mcpt.Granted && audio.Present && used[audio.Value] {
			vote(m.lane, audio.Value, named)
		}
		if asked != nil && m.at.Sub(asked.at) <= together && answers(m.kind, asked.kind) {
			vote(m.lane, asked.ssrc(), 1+9*count(!announces(m.kind)))
			asked = nil
		}
	}
}

// nearest returns the lane, of those sorted by their start, whose traffic is closest in time to m.
func nearest(lanes []*lane, m *message) *lane {
	n, _ := slices.BinarySearchFunc(lanes, m.at.Add(together), func(l *lane, t events.Time) int { return cmp.Compare(l.first, t) })
	distance := func(l *lane) events.Duration {
		if m.up && l.owner.Present && l.owner.Value != m.ssrc() {
			return unknownPast + max(0, m.at.Sub(l.last))
		}
		return max(0, m.at.Sub(l.last))
	}
	return slices.MinFunc(lanes[max(0, n-maxRivals):max(1, n)], func(x, y *lane) int { return cmp.Compare(distance(x), distance(y)) })
}

// announces reports whether a type of message goes to a whole call.
func announces(kind mcpt.Type) bool {
	return kind == mcpt.Taken || kind == mcpt.Idle || kind == mcpt.ReleaseMultiTalker
}

// answers reports whether a type of message from the server can be the answer to one from a radio.
func answers(answer, asked mcpt.Type) bool {
	switch asked {
	case mcpt.Request:
		return answer == mcpt.Granted || answer == mcpt.Deny || answer == mcpt.PositionInfo
	case mcpt.Release:
		return answer == mcpt.Ack || announces(answer)
	}
	return asked == mcpt.PositionRequest && answer == mcpt.PositionInfo
}
