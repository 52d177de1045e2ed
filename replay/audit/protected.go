package audit

import (
	"bytes"
	"encoding/binary"
	"net/netip"

	"github.com/floorlog/floorlog/engine/call"
	"github.com/floorlog/floorlog/events"
	"github.com/floorlog/floorlog/events/mcpt"
	"github.com/floorlog/floorlog/events/srtcp"
	"github.com/floorlog/floorlog/replay/capture"
)

// keyring opens SRTCP as its receivers would. What they must drop is left out,
// or the server would be accused of not answering it.
type keyring struct {
	ciphers map[events.MKI][]*srtcp.Cipher
	windows map[intake]events.ReplayWindow
	guarded map[source]bool
}

// intake is a stream at one receiver.
type intake struct {
	at netip.AddrPort
	call.Stream
}

// source is one SSRC on one path.
type source struct {
	ends
	ssrc mcpt.SSRC
}

func newKeyring(keys []srtcp.Key) (keyring, error) {
	k := keyring{map[events.MKI][]*srtcp.Cipher{}, map[intake]events.ReplayWindow{}, map[source]bool{}}
	for _, key := range keys {
		cipher, err := srtcp.NewCipher(key)
		if err != nil {
			return k, err
		}
		k.ciphers[key.MKI()] = append(k.ciphers[key.MKI()], cipher)
	}
	return k, nil
}

// unprotect returns an RTCP datagram in the clear, or why it is skipped. One
// that no key is given for comes back as it is.
func (a *audit) unprotect(p *capture.Packet) (*capture.Packet, capture.Reason) {
	if len(a.keys.ciphers) == 0 {
		return p, ""
	}
	var why capture.Reason
	if label, fits := srtcp.LabelOf(p.Payload); fits && !p.Truncated() {
		for _, cipher := range a.keys.ciphers[label.MKI] {
			packets, err := cipher.Open(p.Payload)
			if err == nil {
				opened := *p
				opened.Payload = packets
				return &opened, a.takeIndex(p, cipher, label)
			}
			why = Forged
		}
	}
	named := bytes.Contains(p.Payload, []byte("MCPT"))
	from := source{ends{p.Source, p.Destination}, mcpt.SSRC(binary.BigEndian.Uint32(p.Payload[4:]))}
	switch {
	case named && a.keys.guarded[from]:
		return p, Unprotected
	case named:
		return p, "" // its last field only looked like an MKI
	case why == Forged:
		a.noteFlaw(p, nil) // the key given may be the wrong one, and the message real
	}
	return p, why
}

func (a *audit) takeIndex(p *capture.Packet, cipher *srtcp.Cipher, label srtcp.Label) capture.Reason {
	k, stream := &a.keys, call.Stream{Fingerprint: cipher.Fingerprint(), SSRC: label.SSRC}
	window, known := k.windows[intake{p.Destination, stream}]
	_, reflected := k.windows[intake{p.Source, stream}]
	reflected = reflected && k.guarded[source{ends{p.Destination, p.Source}, label.SSRC}]
	switch {
	case reflected || !window.Fresh(label.Index):
		return Replayed
	case !known && !a.within(len(k.windows), maxPaths, "SRTCP streams"), !a.within(len(k.guarded), maxPaths, "SRTCP streams"):
		return OverLimit
	}
	k.windows[intake{p.Destination, stream}] = window.With(label.Index)
	k.guarded[source{ends{p.Source, p.Destination}, label.SSRC}] = true
	return ""
}
