package audit_test

import (
	"cmp"
	"fmt"
	"net/netip"
	"slices"
	"testing"

	"github.com/floorlog/floorlog/engine/participant"
	"github.com/floorlog/floorlog/events"
	"github.com/floorlog/floorlog/events/mcpt"
	"github.com/floorlog/floorlog/replay/audit"
)

// setting is a way to run and to capture an off-network call.
type setting struct {
	design events.Design
	group  host
	voice  bool
}

func inEverySetting(t *testing.T, test func(*testing.T, setting)) {
	for _, design := range []events.Design{events.OffNetwork, events.SplitRoles} {
		for _, group := range []host{{}, hostAt("239.1.1.1", 9000)} {
			for _, voice := range []bool{true, false} {
				t.Run(fmt.Sprintf("%s,multicast=%t,voice=%t", design, group.floor.IsValid(), voice), func(t *testing.T) {
					test(t, setting{design, group, voice})
				})
			}
		}
	}
}

func (s setting) air(seed uint64) *air {
	return newAir(seed, s.design, s.group, "ann", "ben", "cy", "di")
}

// audit returns the one call in what was sent from a time on.
func (s setting) audit(t *testing.T, a *air, from events.Duration) *audit.Call {
	t.Helper()
	result := run(t, slices.DeleteFunc(slices.Clone(a.tap), func(d datagram) bool {
		return d.at < epoch.Add(from) || !s.voice && d.data[1] == 0
	}), audit.Options{Timeline: 10_000})
	if len(result.Calls) != 1 || result.Calls[0].OffNetwork == nil || len(result.Warnings) > 0 || result.Frames.Used != result.Frames.Read {
		t.Fatalf("want one off-network call that uses every frame, got %+v", result)
	}
	return &result.Calls[0]
}

func nameIn(c *audit.Call, id events.ParticipantID) string {
	if id == "" {
		return "-"
	}
	return short(c.Participant(id).User)
}

func burstsOf(c *audit.Call) (lines []string) {
	for _, b := range c.Bursts {
		lines = append(lines, fmt.Sprint(short(b.User), " by ", nameIn(c, b.GrantedBy), " ", b.Ending))
	}
	return lines
}

func termsOf(c *audit.Call) (lines []string) {
	for _, term := range c.OffNetwork.Arbitrators {
		lines = append(lines, nameIn(c, term.Participant)+" after "+nameIn(c, term.From))
	}
	return lines
}

func near(t *testing.T, what string, got, want, within events.Duration) {
	t.Helper()
	if got < want-within || got > want+within {
		t.Errorf("%s is %v, want %v within %v", what, got, want, within)
	}
}

func TestOffNetworkRoutine(t *testing.T) {
	inEverySetting(t, func(t *testing.T, s setting) {
		a := s.air(1).routine("ann", "ben", "cy")
		c := s.audit(t, a, 0)
		bursts := []string{"ann by - hand_over", "ben by ann pre_emption", "cy by ben release", "ann by - release"}
		terms := []string{"ann after -", "ben after ann", "cy after ben", "ann after -"}
		cyUntil := 3000 * ms
		lastAccess := 120 * ms
		if s.design == events.SplitRoles {
			bursts[0] = "ann by - release"
			bursts[3] = "ann by cy release"
			terms[3] = "ann after cy"
			cyUntil = 4000 * ms
			lastAccess = 0
		}
		equal(t, "design", c.Assumed, []audit.Assumption{{Setting: "design", Value: string(s.design), Basis: audit.FromTraffic}})
		equal(t, "group", c.OffNetwork.Multicast.String(), s.group.floor.String())
		equal(t, "bursts", burstsOf(c), bursts)
		equal(t, "arbitrators", termsOf(c), terms)
		equal(t, "verdicts", len(c.Findings)+len(c.Doubts)+len(c.Policy), 0)
		equal(t, "messages", len(c.Timeline.Messages), a.sent)
		equal(t, "waits", len(c.Timeline.Waits), 1)
		if t.Failed() {
			return
		}
		near(t, "the end of cy's term", c.OffNetwork.Arbitrators[2].End.Sub(epoch), cyUntil, 10*ms)
		near(t, "the first access", c.Bursts[0].Access, 120*ms, ms)
		near(t, "the queued access", c.Bursts[1].Access, a.spoke[1].from.Sub(epoch)-500*ms, 5*ms)
		near(t, "the last access", c.Bursts[3].Access, lastAccess, 5*ms)
		equal(t, "requests that did not wait", c.Access.Requests, 3)
	})
}

// Wherever the capture begins, there is one call, no finding, and every talker still to come.
func TestOffNetworkFromMidCall(t *testing.T) {
	inEverySetting(t, func(t *testing.T, s setting) {
		a := s.air(1).routine("ann", "ben", "cy")
		for _, from := range []events.Duration{50, 300, 700, 1001, 1010, 1500, 2001, 2010, 2700, 3010, 4001, 4500} {
			c := s.audit(t, a, from*ms)
			var got, want []netip.AddrPort
			if first := c.OffNetwork.Arbitrators[0]; !s.voice && first.Inferred && first.Participant != c.Bursts[0].Participant {
				got = append(got, c.Participant(first.Participant).FloorAddr) // its Granted does not show that it talked
			}
			for _, b := range c.Bursts {
				got = append(got, c.Participant(b.Participant).FloorAddr)
			}
			for _, spoke := range a.spoke {
				if spoke.to > epoch.Add((from+200)*ms) {
					want = append(want, radioAt(spoke.name).floor)
				}
			}
			// A burst that ended as the capture began may show, by its last packets.
			if extra := len(got) - len(want); len(c.Findings) > 0 || extra < 0 || extra > 1 || !slices.Equal(got[extra:], want) {
				t.Errorf("from %d ms: talkers %v, want %v; findings %+v", from, got, want, c.Findings)
			}
		}
	})
}

func TestOffNetworkPartitionGivesItsOverlap(t *testing.T) {
	inEverySetting(t, func(t *testing.T, s setting) {
		a := s.air(1)
		a.apart = func(from, to string) bool { return a.now < epoch.Add(2500*ms) && (from < "c") != (to < "c") }
		a.press("ann", 0, 0, 4000)
		a.press("cy", 0, 1000, 4000)
		a.press("ben", 0, 5000, 6000)
		a.runUntil(epoch.Add(7000 * ms))
		c := s.audit(t, a, 0)
		if len(c.Findings) != 1 {
			t.Fatalf("findings %+v", c.Findings)
		}
		f := c.Findings[0]
		began := a.spoke[1].from
		equal(t, "rule", f.Rule, audit.OverlappingTalkers)
		equal(t, "clause", f.Clause, map[events.Design]events.Clause{events.OffNetwork: "7.1", events.SplitRoles: "split 7.3.3.1"}[s.design])
		equal(t, "talkers", []string{nameIn(c, f.Talkers[0]), nameIn(c, f.Talkers[1])}, []string{"ann", "cy"})
		equal(t, "start", f.At, began)
		equal(t, "frame", f.Frame, c.Bursts[1].Frame)
		near(t, "length", f.Length, min(a.spoke[0].to, a.spoke[1].to).Sub(began), 50*ms)
	})
}

func TestOffNetworkUnusedGrant(t *testing.T) {
	inEverySetting(t, func(t *testing.T, s setting) {
		a := s.air(1)
		a.press("ann", 0, 0, 1000)
		a.press("ben", 0, 300, 20_000)
		a.after(400*ms, func() { a.input(a.sets["ben"], participant.Input{Kind: participant.KeepPlace}) })
		a.press("cy", 0, 600, 6000)
		a.runUntil(epoch.Add(7000 * ms))
		c := s.audit(t, a, 0)
		equal(t, "bursts", burstsOf(c)[1:], []string{"ben by ann unused", "cy by ann release"})
		equal(t, "arbitrators", termsOf(c), []string{"ann after -", "cy after ann"})
		equal(t, "findings", len(c.Findings), 0)
	})
}

// A radio that goes out of range sends no Release, and must not be taken to talk on.
func TestOffNetworkVanishedTalker(t *testing.T) {
	inEverySetting(t, func(t *testing.T, s setting) {
		a := s.air(1)
		gone := epoch.Add(1000 * ms)
		a.apart = func(from, to string) bool { return a.now > gone && (from == "ann" || to == "ann") }
		a.press("ann", 0, 0, 20_000)
		a.press("ben", 0, 6000, 7000)
		a.runUntil(epoch.Add(8000 * ms))
		a.tap = slices.DeleteFunc(a.tap, func(d datagram) bool { return d.at > gone && d.from.Addr() == radioAt("ann").floor.Addr() })
		c := s.audit(t, a, 0)
		equal(t, "bursts", burstsOf(c), []string{map[bool]string{true: "ann by - silence", false: "ann by - unseen"}[s.voice], "ben by - release"})
		equal(t, "findings", len(c.Findings), 0)
	})
}

func TestOffNetworkRandomPressesAuditClean(t *testing.T) {
	inEverySetting(t, func(t *testing.T, s setting) {
		for seed := range uint64(20) {
			a := s.air(seed)
			for _, radio := range a.order {
				for at := a.between(0, 1500); at < 12_000; {
					until := at + a.between(300, 2000)
					a.press(radio.name, mcpt.Priority(a.IntN(3)), at, until)
					at = until + a.between(100, 4000)
				}
			}
			a.runUntil(epoch.Add(20_000 * ms))
			c := s.audit(t, a, 0)
			if len(c.Findings) > 0 || c.OffNetwork.Design != s.design {
				t.Errorf("seed %d: design %s, findings %+v", seed, c.OffNetwork.Design, c.Findings)
			}
			// A grant that crosses a withdrawal is a burst too, but lasts only for that crossing.
			var got, want []string
			for _, b := range c.Bursts {
				if b.Inferred || b.End.Sub(b.Start) > 10*ms && b.Ending != audit.Unused {
					got = append(got, short(b.User))
				}
			}
			for _, spoke := range a.spoke {
				if spoke.to.Sub(spoke.from) > 7*ms {
					want = append(want, spoke.name)
				}
			}
			equal(t, fmt.Sprint("talkers of seed ", seed), got, want)
		}
	})
}

// With a third of the packets missing, the story may have holes, but one talker never becomes two.
func TestOffNetworkLossyCapture(t *testing.T) {
	inEverySetting(t, func(t *testing.T, s setting) {
		a := s.air(1).routine("ann", "ben", "cy")
		for n := range 25 {
			kept := slices.DeleteFunc(slices.Clone(a.tap), func(d datagram) bool { return a.chance(33) || !s.voice && d.data[1] == 0 })
			result := run(t, kept, audit.Options{Lossy: true, Timeline: 10})
			if len(result.Calls) != 1 || result.Calls[0].OffNetwork == nil || result.Violated() {
				t.Fatalf("capture %d: %+v", n, result.Calls)
			}
			if len(result.Calls[0].OffNetwork.Arbitrators) == 0 {
				t.Errorf("capture %d has no arbitrator", n)
			}
			for _, term := range result.Calls[0].OffNetwork.Arbitrators {
				if term.End != 0 && term.End < term.Start {
					t.Errorf("capture %d: %+v ends before it starts", n, term)
				}
			}
		}
	})
}

// Ann is in three of the calls, with one socket and one SSRC.
func TestOffNetworkGroupsBesideAServer(t *testing.T) {
	s := newScript()
	s.wait(ms)
	s.routine()
	all := slices.Concat(s.datagrams,
		newAir(1, events.OffNetwork, hostAt("239.1.1.1", 9000), "ann", "ed", "flo").routine("ann", "ed", "flo").tap,
		newAir(1, events.SplitRoles, hostAt("239.1.1.1", 9100), "gus", "ann", "hal").routine("gus", "hal", "ann").tap,
		newAir(1, events.SplitRoles, host{}, "ivy", "jo", "kit").routine("ivy", "jo", "kit").tap,
		newAir(1, events.OffNetwork, host{}, "lu", "mo", "ned").routine("lu", "mo", "ned").tap)
	slices.SortStableFunc(all, func(x, y datagram) int { return cmp.Compare(x.at, y.at) })
	result := run(t, all, audit.Options{})
	equal(t, "talkers", talkers(result), [][]string{
		{"ann", "ed", "flo", "ann"}, {"gus", "hal", "ann", "gus"}, {"ivy", "jo", "kit", "ivy"}, {"lu", "mo", "ned", "lu"}, {"ann", "ben"},
	})
	for i, c := range result.Calls {
		if (c.OffNetwork == nil) != (i == 4) || len(c.Findings)+len(c.Doubts) > 0 {
			t.Errorf("call %d: %+v", i+1, c)
		}
	}
	equal(t, "frames used", result.Frames.Used, result.Frames.Read)
	named := run(t, all, audit.Options{Servers: []netip.AddrPort{s.server.floor}})
	equal(t, "talkers at the named server", talkers(named), [][]string{{"ann", "ben"}})
}

func TestUserIDsAndMulticastDoNotMakeACallOffNetwork(t *testing.T) {
	s := newScript()
	s.tamper = func(m *mcpt.Message) { m.User = userOf("ann") }
	for range 3 {
		s.say("ann", mcpt.Message{Type: mcpt.Request, User: userOf("ann")})
		s.grant("ann")
		announced := s.datagrams[len(s.datagrams)-1]
		announced.to = netip.MustParseAddrPort("239.1.1.1:9000") // as over MBMS
		s.put(announced)
		s.say("ann", mcpt.Message{Type: mcpt.Release, User: userOf("ann")})
		s.idle()
	}
	uplink := slices.DeleteFunc(slices.Clone(s.datagrams), func(d datagram) bool { return d.from == s.server.floor })
	for _, datagrams := range [][]datagram{s.datagrams, uplink} {
		calls := run(t, datagrams, audit.Options{}).Calls
		if len(calls) == 0 || slices.ContainsFunc(calls, func(c audit.Call) bool { return c.OffNetwork != nil }) {
			t.Errorf("%+v", calls)
		}
	}
}

// FuzzOffNetwork makes a sound message, or a voice packet, of every three octets.
func FuzzOffNetwork(f *testing.F) {
	f.Add([]byte("\x00\x00\x04\x02\x00\x04\x07\x00\x02\x02\x01\x02\x07\x01\x02\x07\x00\x02\x01\x06\x10\x14\x01\x20\x14\x02\x20"))
	f.Fuzz(func(t *testing.T, moves []byte) {
		s := newScript()
		group := hostAt("239.1.1.1", 9000)
		for ; len(moves) >= 3 && len(s.datagrams) < 500; moves = moves[3:] {
			name, about := s.radios[moves[1]%3], s.radios[moves[1]/3%3]
			s.wait(events.Duration(moves[2]) * events.Duration(moves[2]) * ms / 8)
			m := mcpt.Message{Type: mcpt.Type(moves[0] & 15), SSRC: ssrcOf(name), User: userOf(about), Priority: mcpt.Some(mcpt.Priority(moves[1]))}
			m.Indicator = mcpt.Optional[mcpt.Indicator]{Value: mcpt.NormalCall, Present: moves[0]&16 != 0}
			m.AudioSSRC = mcpt.Optional[mcpt.SSRC]{Value: ssrcOf(about), Present: moves[0]&32 == 0}
			to := []host{group, radioAt(about)}[moves[0]>>7]
			if packet, err := m.Marshal(); err == nil {
				s.put(datagram{from: radioAt(name).floor, to: to.floor, data: packet})
			} else {
				s.put(datagram{from: radioAt(name).media, to: to.media, data: rtp(m.SSRC, uint16(len(moves)), 4)})
			}
		}
		checkSound(t, write(t, s.datagrams))
	})
}
