package radio

import (
	"errors"
	"fmt"
	"math/rand/v2"

	"github.com/floorlog/floorlog/engine/call"
	"github.com/floorlog/floorlog/events"
	"github.com/floorlog/floorlog/events/srtcp"
)

// protection is a radio's side of SRTCP (13.3.3). The zero value protects nothing.
type protection struct {
	current       *srtcp.Cipher // what is sent under; nil in the clear
	offered       *srtcp.Cipher // accepted, and not yet sent under
	replaced      *srtcp.Cipher
	replacedUntil events.Time

	next, end events.SRTCPIndex // the indices reserved and not yet used, for whichever key
	windows   map[call.Stream]events.ReplayWindow
}

// AcceptKey lets floor messages in under a key, beside the one in use. To change
// keys without loss, call it before the far end is given the key, and UseKey after.
func (r *Radio) AcceptKey(key srtcp.Key) error {
	return r.changeKeys(key, func(cipher *srtcp.Cipher) { r.keys.offered = cipher })
}

// UseKey sends under a key from now on. The one before is still accepted for a
// minute, but messages in the clear are not.
func (r *Radio) UseKey(key srtcp.Key) error {
	return r.changeKeys(key, func(cipher *srtcp.Cipher) {
		k := &r.keys
		if k.current != nil && k.current.Fingerprint() != cipher.Fingerprint() {
			k.replaced = k.current
			k.replacedUntil = r.now().Add(call.KeyGrace)
		}
		k.current = cipher
		k.offered = nil
	})
}

func (r *Radio) changeKeys(key srtcp.Key, change func(*srtcp.Cipher)) error {
	r.mu.Lock()
	defer r.mu.Unlock()
	switch {
	case r.ended != nil:
		return r.ended
	case !r.inCall():
		return ErrNoCall
	}
	cipher, err := r.cipher(key, r.link.floorSSRC != r.config.SSRC)
	if err != nil {
		return fmt.Errorf("radio: %w", err)
	}
	change(cipher)
	return nil
}

// cipher readies a key for sending. It refuses if another run of the radio could use the same indices.
func (r *Radio) cipher(key srtcp.Key, hasFloorSSRC bool) (*srtcp.Cipher, error) {
	if r.config.Indices == nil && (!r.drewSSRC || hasFloorSSRC) {
		return nil, errors.New("a key with a given SSRC or FloorSSRC needs Indices, or another run could use the same SRTCP indices")
	}
	cipher, err := srtcp.NewCipher(key)
	if err == nil {
		err = r.reserve()
	}
	return cipher, err
}

// reserve makes sure that an unused index is reserved.
func (r *Radio) reserve() error {
	k := &r.keys
	switch {
	case k.next < k.end:
	case r.config.Indices != nil:
		first, err := r.config.Indices.Reserve(indexBlock)
		if err != nil {
			return fmt.Errorf("reserving SRTCP indices: %w", err)
		}
		if first < max(k.end, 1) || first > events.MaxSRTCPIndex {
			return fmt.Errorf("reserving SRTCP indices: %d is out of range, or was given before", first)
		}
		k.next = first
		k.end = first + indexBlock
	case k.end == 0:
		// Two runs that drew the same SSRC are then unlikely to meet in their indices too.
		k.next = 1 + rand.N(events.MaxSRTCPIndex/2)
		k.end = events.MaxSRTCPIndex
	default:
		return srtcp.ErrExhausted
	}
	return nil
}

// writeFloor sends RTCP, under the key if there is one. What cannot be protected is not sent.
func (r *Radio) writeFloor(packet []byte) (err error) {
	if k := &r.keys; k.current != nil {
		err = r.reserve()
		if err == nil {
			packet, err = k.current.Protect(packet, k.next)
			k.next++
		}
		if err != nil {
			r.dropped.Unsent++
			return err
		}
	}
	return r.write(r.floor, r.link.floor, packet)
}

// open returns a datagram's RTCP packets, or counts it as dropped.
func (r *Radio) open(datagram []byte) (packets []byte, ok bool) {
	k := &r.keys
	if k.replaced != nil && r.now() >= k.replacedUntil {
		k.replaced = nil
	}
	for _, cipher := range []*srtcp.Cipher{k.current, k.offered, k.replaced} {
		if cipher == nil {
			continue
		}
		if packets, err := cipher.Open(datagram); err == nil {
			return packets, r.fresh(cipher, datagram)
		}
	}
	if k.current != nil {
		r.dropped.Unverified++
	}
	return datagram, k.current == nil
}

// fresh accepts a verified datagram and notes its index, unless that was seen before, or the
// datagram is the radio's own or from another call that has the key.
func (r *Radio) fresh(cipher *srtcp.Cipher, datagram []byte) bool {
	k := &r.keys
	server := r.link.serverSSRC
	label, _ := srtcp.LabelOf(datagram) // it has been opened
	stream := call.Stream{Fingerprint: cipher.Fingerprint(), SSRC: label.SSRC}
	window, known := k.windows[stream]
	switch {
	case label.SSRC == r.link.floorSSRC, server.Present && label.SSRC != server.Value, !window.Fresh(label.Index):
		r.dropped.Replayed++
		return false
	case !known && len(k.windows) >= maxWindows:
		r.dropped.Unverified++ // to forget a window would let its packets in again
		return false
	case k.windows == nil:
		k.windows = map[call.Stream]events.ReplayWindow{}
	}
	k.windows[stream] = window.With(label.Index)
	return true
}
