package events

import (
	"errors"
	"fmt"
	"net/netip"
	"slices"

	"github.com/floorlog/floorlog/events/mcpt"
)

// InvalidError says which setting is wrong, by its JSON key.
type InvalidError struct {
	Key     string
	Problem error
}

func (e *InvalidError) Error() string { return e.Key + ": " + e.Problem.Error() }

// Unwrap returns the problem.
func (e *InvalidError) Unwrap() error { return e.Problem }

// verdict keeps the first problem found.
type verdict struct{ err error }

func (v *verdict) check(key string, problem error) {
	if v.err == nil && problem != nil {
		v.err = &InvalidError{Key: key, Problem: problem}
	}
}

func (v *verdict) refuse(key string, wrong bool, problem string) {
	if wrong {
		v.check(key, errors.New(problem))
	}
}

// Validate returns an *InvalidError for the first setting that is out of range.
func (c *Call) Validate() error {
	var v verdict
	v.check("id", c.ID.Validate())
	v.check("group", text(c.Group, mcpt.MaxValue))
	v.check("mode", oneOf(c.Mode, Single, MultiTalker, Dual, CutIn))
	v.check("type", c.Type.Validate())
	v.check("role", oneOf(c.Role, Controlling, NonControlling))
	v.check("max_talkers", between(c.MaxTalkers, 1, MaxTalkers))
	v.check("queue_limit", between(c.QueueLimit, 0, MaxQueue))
	v.check("preempt_priority", between(c.PreemptPriority, 1, 255))
	for _, name := range timerNames {
		if length := c.Timers.Of(name); name != StopTalkingGrace || length != 0 {
			v.check("timers.t"+string(name[1:]), between(length, MinTimer, MaxTimer))
		}
	}
	v.check("counters.c7", between(c.Counters.C7, 1, MaxCounter))
	v.check("counters.c8", between(c.Counters.C8, 1, MaxCounter))
	v.check("counters.c20", between(c.Counters.C20, 1, MaxCounter))
	v.refuse("allowed_talkers", len(c.AllowedTalkers) > 0 && c.Mode != MultiTalker, `needs the mode "multi_talker"`)
	v.refuse("allowed_talkers", len(c.AllowedTalkers) > maxAllowedTalkers, fmt.Sprintf("may list %d users at most", maxAllowedTalkers))
	for _, user := range c.AllowedTalkers {
		v.check("allowed_talkers", required(user))
	}
	v.refuse("remote_initiated", c.RemoteInitiated && c.Type != Ambient, `needs the type "ambient"`)
	v.refuse("mode", c.Type == Ambient && c.Mode != Single, `must be "single" in an ambient call`)
	v.refuse("temporary", c.Temporary && c.Type == Ambient, "an ambient call has no group")
	v.refuse("role", c.Role == NonControlling && c.Type == Ambient, "an ambient call has no group")
	v.refuse("temporary", c.Temporary && c.Role != Controlling, "belongs on the controlling side")
	return v.err
}

// maxAllowedTalkers keeps a call's first record well inside a JetStream message.
const maxAllowedTalkers = 1000

// Validate reports why t is no type of call, if it is not.
func (t CallType) Validate() error {
	return oneOf(t, Normal, Broadcast, System, Emergency, ImminentPeril, Ambient)
}

// Validate returns an *InvalidError for the first setting that is out of range.
func (p *Participant) Validate() error {
	var v verdict
	v.identity(p)
	v.check("floor_addr", unicast(p.FloorAddr))
	v.check("media_addr", unicast(p.MediaAddr))
	v.options(p)
	return v.err
}

// Validate returns an *InvalidError for the first setting that is out of range.
func (i *Invitation) Validate() error {
	var v verdict
	p := &i.Participant
	v.identity(p)
	v.options(p)
	v.refuse("offer", p.Role != Radio, "is for radios only")
	v.refuse("implicit_request", p.ImplicitRequest, `cannot be given along with "offer", since only a radio's own offer makes one (14.2.5)`)
	v.check("answer_within", between(i.Within, MinTimer, MaxTimer))
	return v.err
}

func (v *verdict) identity(p *Participant) {
	v.check("id", p.ID.Validate())
	v.check("user", required(p.User))
	v.check("role", oneOf(p.Role, Radio, NonControlling, Controlling))
}

func (v *verdict) options(p *Participant) {
	v.check("alias", text(p.Alias, mcpt.MaxValue))
	v.check("type", text(p.Type, MaxParticipantType))
	v.check("hears", oneOf(p.Hears, HearsBoth, HearsOverriding, HearsOverridden))
	v.check("upgrade", validUpgrade(p.Upgrade))
	v.refuse("srtcp", p.SRTCP != nil && !p.signalsFloorSSRC() && p.Role != Radio,
		`needs "ssrc", or mc_floor_ssrc in the offer, since another server sends for all its calls from one address`)
	v.refuse("nat", p.NAT && p.Role != Radio, "is for radios only")
	v.refuse("nat_ip", p.NATIP.IsValid() && !p.NAT, `needs "nat"`)
	v.refuse("nat_ip", p.NATIP.IsValid() && !oneHost(p.NATIP), "is not the address of one host")
	v.refuse("roaming", p.Roaming && !p.NAT, `needs "nat"`)
	v.refuse("plain", p.Plain && p.Role != Radio, "is for radios only")
	v.refuse("implicit_request", p.ImplicitRequest && p.Role != Radio, "is for radios only")
}

// Validate returns an *InvalidError for the first value that is out of range.
func (c *Claim) Validate() error {
	var v verdict
	v.check("claims.user", text(c.User, mcpt.MaxValue))
	v.check("claims.alias", text(c.Alias, mcpt.MaxValue))
	v.check("claims.upgrade", validUpgrade(c.Upgrade))
	v.check("claims.track.type", text(c.Track.ParticipantType, MaxParticipantType))
	v.check("claims.track.references", between(len(c.Track.References), 1, MaxTrackReferences))
	return v.err
}

func validUpgrade(t CallType) error {
	if t == "" {
		return nil
	}
	return oneOf(t, Emergency, ImminentPeril)
}

func oneOf[T ~string](value T, choices ...T) error {
	if slices.Contains(choices, value) {
		return nil
	}
	return fmt.Errorf("%.40q is not one of %q", value, choices)
}

func between[T ~uint8 | ~int | ~int64](value, least, most T) error {
	if value < least || value > most {
		return fmt.Errorf("%v is not between %v and %v", value, least, most)
	}
	return nil
}

func text[T ~string](value T, most int) error {
	if len(value) > most {
		return fmt.Errorf("is %d octets long, and %d is the most", len(value), most)
	}
	return printable(string(value))
}

func required(user mcpt.URI) error {
	if user == "" {
		return errors.New("is required")
	}
	return text(user, mcpt.MaxValue)
}

func unicast(address netip.AddrPort) error {
	switch {
	case !address.IsValid():
		return errors.New("is required")
	case address.Port() == 0:
		return fmt.Errorf("%v has port 0", address)
	case !oneHost(address.Addr()):
		return fmt.Errorf("%v is not the address of one host", address)
	}
	return nil
}

func oneHost(ip netip.Addr) bool {
	return ip.IsGlobalUnicast() || ip.IsLoopback() || ip.IsLinkLocalUnicast()
}
