package sip

import "net/netip"

// knownServers are the floor addresses and groups that established legs have shown to be a server's.
type knownServers struct {
	floors recent[netip.AddrPort, struct{}]
	groups recent[string, struct{}]
}

func (k *knownServers) learn(leg Leg) {
	if leg.Server.Floor.IsValid() {
		k.floors.put(leg.Server.Floor, struct{}{}, maxKnown)
	}
	// A private call's Group is a user, and so no sign of a server.
	if leg.SessionType != privateCall {
		k.groups.put(leg.Group, struct{}{}, maxKnown)
	}
}

const privateCall = "private"

// findServer decides which end is the server. It tries the tests, strongest first, until just one end passes.
func (d *dialog) findServer(known *knownServers) (end, Basis) {
	for _, test := range []struct {
		basis  Basis
		passes func(end) bool
	}{
		{ByFocus, func(e end) bool { return d.parties[e].focus }},
		{ByInfo, func(e end) bool { return e == inviter && d.info.CallingGroup != "" }},
		{ByAudioSSRC, func(e end) bool { return e != d.offerer && d.own(e).AudioSSRC.Present }}, // 14.3.6
		{ByOtherLegs, func(e end) bool {
			_, floor := known.floors.get(d.own(e).Floor)
			_, group := known.groups.get(d.parties[e].uri)
			return floor || group
		}},
	} {
		switch first, second := test.passes(inviter), test.passes(invitee); {
		case first && !second:
			return inviter, test.basis
		case second && !first:
			return invitee, test.basis
		}
	}
	return invitee, ByAssumption
}
