// Package radio is an MCPTT radio's user plane over UDP: it asks for the floor,
// sends voice while it may, and passes on what it hears. It owns the sockets and
// the clock; the rules are in package participant, and SIP is the caller's affair.
//
// Listen first, give the server the radio's addresses, then Join.
package radio

import (
	"errors"
	"fmt"
	"net"
	"net/netip"
	"sync"
	"time"

	"github.com/floorlog/floorlog/engine/participant"
	"github.com/floorlog/floorlog/events/mcpt"
)

// Errors that callers can test for with errors.Is.
var (
	ErrClosed       = errors.New("radio: closed")
	ErrNoCall       = errors.New("radio: not in a call")
	ErrNoPermission = errors.New("radio: no permission to send voice")
	ErrWrongState   = errors.New("radio: not possible in this state")
)

// Radio is one participant in one call. Its methods are safe for concurrent use.
type Radio struct {
	config       Config
	floor, media *net.UDPConn
	readers      sync.WaitGroup
	notices      chan Notice
	voice        chan Voice

	// mu is held while packets are written, so that no voice follows a Release.
	mu      sync.Mutex
	machine *participant.Machine
	call    *Call      // nil until Join
	early   []datagram // at most maxEarly
	timers  map[participant.Timer]*time.Timer
	stream  stream
	dropped Dropped
	changed chan struct{} // made by a waiter, closed at the next change
	closed  bool
}

// Listen opens the radio's two sockets. Floor messages that arrive before Join are kept for it.
func Listen(config Config) (*Radio, error) {
	config = config.withDefaults()
	if err := config.check(); err != nil {
		return nil, err
	}
	floor, err := listen(config.ListenFloor)
	if err != nil {
		return nil, fmt.Errorf("radio: ListenFloor: %w", err)
	}
	media, err := listen(config.ListenMedia)
	if err != nil {
		floor.Close()
		return nil, fmt.Errorf("radio: ListenMedia: %w", err)
	}
	r := &Radio{
		config:  config,
		floor:   floor,
		media:   media,
		notices: make(chan Notice, maxNotices),
		voice:   make(chan Voice, maxVoice),
		machine: participant.New(config.participant()),
		timers:  map[participant.Timer]*time.Timer{},
		stream:  newStream(),
	}
	r.readers.Go(func() { r.read(floor, r.receiveFloor) })
	r.readers.Go(func() { r.read(media, r.receiveVoice) })
	return r, nil
}

// FloorAddr is where the radio receives floor messages, and sends them from.
func (r *Radio) FloorAddr() netip.AddrPort { return localAddr(r.floor) }

// MediaAddr is where the radio receives voice, and sends it from.
func (r *Radio) MediaAddr() netip.AddrPort { return localAddr(r.media) }

// SSRC is the radio's own. A grant may assign another for the voice of its burst.
func (r *Radio) SSRC() mcpt.SSRC { return r.config.SSRC }

// Join begins the call once signalling has established it. A radio joins only once.
func (r *Radio) Join(call Call) error {
	call.Floor, call.Media = unmap(call.Floor), unmap(call.Media)
	if err := errors.Join(reachable("Floor", r.FloorAddr(), call.Floor), reachable("Media", r.MediaAddr(), call.Media)); err != nil {
		return err
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	switch {
	case r.closed:
		return ErrClosed
	case r.call != nil:
		return fmt.Errorf("%w: it has joined a call already", ErrWrongState)
	}
	r.call = &call
	for _, d := range r.early {
		r.receiveFloor(d)
	}
	r.early = nil
	r.react(participant.Input{
		Kind: participant.Establish, Call: call.participant(),
		Request: participant.Request{Priority: r.config.Priority},
	})
	return nil
}

// Leave stops all sending, the first step of a call's release (6.2.2). The
// server learns of it from signalling. Close is the second step.
func (r *Radio) Leave() error {
	_, err := r.command(participant.Input{Kind: participant.ReleaseStep1})
	return err
}

// Close ends the call, frees the sockets and closes the two channels. It may be repeated.
func (r *Radio) Close() error {
	r.mu.Lock()
	if r.closed {
		r.mu.Unlock()
		return nil
	}
	r.react(participant.Input{Kind: participant.ReleaseStep1})
	r.react(participant.Input{Kind: participant.ReleaseStep2})
	r.closed, r.early = true, nil
	close(r.notices)
	close(r.voice)
	r.mu.Unlock()

	err := errors.Join(r.floor.Close(), r.media.Close())
	r.readers.Wait()
	return err
}
