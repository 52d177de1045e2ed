package radio

import (
	"time"

	"github.com/pion/rtcp"
	"github.com/pion/rtp"

	"github.com/floorlog/floorlog/events/mcpt"
)

// stayAlive sends the keep-alives, and arranges the next. They decide nothing, so they are not logged.
func (r *Radio) stayAlive() {
	if r.ended != nil || !r.inCall() {
		return
	}
	// A server learns the address from an Ack with no fields. A peer could mistake that
	// for floor control, so off the network an empty receiver report is sent.
	floor, err := (&mcpt.Message{Type: mcpt.Ack, SSRC: r.link.floorSSRC}).Marshal()
	if r.link.offNetwork {
		floor, err = (&rtcp.ReceiverReport{SSRC: uint32(r.config.SSRC)}).Marshal()
	}
	if err == nil {
		_ = r.writeFloor(floor) // a failure is counted
	}
	if !r.stream.begun {
		header := rtp.Header{
			Version: rtpVersion, PayloadType: uint8(r.config.PayloadType), SSRC: uint32(r.config.SSRC),
			SequenceNumber: uint16(r.stream.number), Timestamp: uint32(r.stream.timestamp),
		}
		if media, err := header.Marshal(); err == nil {
			r.stream.number++
			_ = r.write(r.media, r.link.media, media)
		}
	}
	r.keepAlive = time.AfterFunc(r.config.KeepAlive, func() {
		r.mu.Lock()
		defer r.mu.Unlock()
		r.stayAlive()
	})
}
