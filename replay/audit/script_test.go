package audit_test

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"github.com/floorlog/floorlog/events"
	"github.com/floorlog/floorlog/events/mcpt"
)

// script writes a call of ann, ben and cy by hand, with a server that does as it is told.
type script struct {
	now       events.Time
	datagrams []datagram
	server    host
	radios    []string
	sequence  mcpt.Sequence
	indicator mcpt.Optional[mcpt.Indicator]
	tamper    func(*mcpt.Message) // changes each message from the server
	marked    []int               // frames
}

func newScript() *script {
	return &script{now: epoch, server: hostAt("192.0.2.1", 5060), radios: []string{"ann", "ben", "cy"}, tamper: func(*mcpt.Message) {}}
}

func radioAt(name string) host     { return hostAt(fmt.Sprintf("192.0.2.%d", name[0]), 7000) }
func ssrcOf(name string) mcpt.SSRC { return mcpt.SSRC(name[0]) }
func userOf(name string) mcpt.URI  { return mcpt.URI("sip:" + name + "@example.test") }

func (s *script) wait(d events.Duration) { s.now = s.now.Add(d) }

// mark notes that the next frame is the one to be reported.
func (s *script) mark() { s.marked = append(s.marked, len(s.datagrams)+1) }

func (s *script) put(d datagram) {
	s.wait(ms / 10)
	d.at = s.now
	s.datagrams = append(s.datagrams, d)
}

func (s *script) invite(name, fmtp string) {
	d := dialog{name, string(userOf(name)), "sip:fire@example.test", radioAt(name), s.server}
	for _, each := range d.invite(s.now, fmtp) {
		s.put(each)
	}
}

func (s *script) say(name string, messages ...mcpt.Message) {
	var data []byte
	for _, m := range messages {
		m.SSRC = ssrcOf(name)
		data = slices.Concat(data, encode(m))
	}
	s.wait(300 * ms)
	s.put(datagram{from: radioAt(name).floor, to: s.server.floor, data: data})
}

func (s *script) tell(m mcpt.Message, names ...string) {
	m.SSRC = 0x5e4e4
	m.Indicator = cmp.Or(m.Indicator, s.indicator)
	if m.Type == mcpt.Taken || m.Type == mcpt.Idle {
		s.sequence++
		m.Sequence = mcpt.Some(s.sequence)
	}
	s.tamper(&m)
	for _, name := range names {
		s.put(datagram{from: s.server.floor, to: radioAt(name).floor, data: encode(m)})
	}
}

func (s *script) others(name string) []string {
	return slices.DeleteFunc(slices.Clone(s.radios), func(other string) bool { return other == name })
}

var (
	request = mcpt.Message{Type: mcpt.Request, Priority: mcpt.Some(mcpt.Priority(5))}
	release = mcpt.Message{Type: mcpt.Release}
)

func granted(name string) mcpt.Message {
	return mcpt.Message{Type: mcpt.Granted, Duration: mcpt.Some(mcpt.Seconds(5)), Priority: request.Priority, AudioSSRC: mcpt.Some(ssrcOf(name))}
}

func taken(name string, beside ...string) mcpt.Message {
	m := mcpt.Message{Type: mcpt.Taken, GrantedParty: userOf(name), AudioSSRC: mcpt.Some(ssrcOf(name))}
	if beside != nil {
		for _, each := range append(beside, name) {
			m.GrantedUsers = append(m.GrantedUsers, userOf(each))
			m.AudioSSRCs = append(m.AudioSSRCs, ssrcOf(each))
		}
	}
	return m
}

func refusal(kind mcpt.Type, cause mcpt.Cause) mcpt.Message {
	return mcpt.Message{Type: kind, Cause: mcpt.Some(cause)}
}

func position(n mcpt.Position) mcpt.Message {
	return mcpt.Message{Type: mcpt.PositionInfo, QueueInfo: mcpt.Some(mcpt.QueueInfo{Position: n, Priority: 5})}
}

func (s *script) grant(name string, beside ...string) {
	s.tell(granted(name), name)
	s.tell(taken(name, beside...), s.others(name)...)
}

func (s *script) idle() { s.tell(mcpt.Message{Type: mcpt.Idle}, s.radios...) }

func (s *script) take(name string, beside ...string) {
	s.say(name, request)
	s.grant(name, beside...)
}

func (s *script) queue(name string, n mcpt.Position) {
	s.say(name, request)
	s.tell(position(n), name)
}

func (s *script) yield(name string) {
	s.say(name, release)
	s.idle()
}

// talk sends voice, which the server relays.
func (s *script) talk(name string, length events.Duration) {
	for end := s.now.Add(length); s.now < end; {
		s.wait(20 * ms)
		packet := rtp(ssrcOf(name), uint16(len(s.datagrams)), 160)
		s.put(datagram{from: radioAt(name).media, to: s.server.media, data: packet})
		for _, listener := range s.others(name) {
			s.put(datagram{from: s.server.media, to: radioAt(listener).media, data: packet})
		}
	}
}

// routine is a lawful stretch of a call that begins and ends idle.
func (s *script) routine() {
	s.take("ann")
	s.talk("ann", 200*ms)
	s.queue("ben", 1)
	s.say("ann", release)
	s.grant("ben")
	s.talk("ben", 200*ms)
	s.yield("ben")
	s.wait(3000 * ms)
}

func short(user mcpt.URI) string {
	return strings.TrimSuffix(strings.TrimPrefix(string(user), "sip:"), "@example.test")
}
