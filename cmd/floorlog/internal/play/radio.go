package play

import (
	"context"
	"fmt"
	"net"
	"net/netip"
	"slices"
	"sync"
	"time"

	"github.com/floorlog/floorlog/events"
	"github.com/floorlog/floorlog/events/mcpt"
	"github.com/floorlog/floorlog/gateway/api"
)

const (
	// answerWait is the longest that the play holds still for an answer that the capture shows.
	answerWait = time.Second

	maxDatagram = 1 << 16
	maxAnswers  = MaxMessages
)

// radio plays one participant from two local sockets.
type radio struct {
	stage   *stage
	name    string
	join    api.Join
	standIn bool

	floor, media *net.UDPConn // nil unless it is in the call
	admission    api.Admission
	arrived      chan struct{} // signalled by each message from the node
	listening    sync.WaitGroup

	captured, played transcript
}

// localAddress returns the address from which this machine reaches the node. Nothing is sent.
func localAddress(node netip.AddrPort) (*net.UDPAddr, error) {
	route, err := net.DialUDP("udp", nil, net.UDPAddrFromAddrPort(node))
	if err != nil {
		return nil, err
	}
	defer route.Close()
	local := route.LocalAddr().(*net.UDPAddr)
	return &net.UDPAddr{IP: local.IP, Zone: local.Zone}, nil
}

func boundTo(conn *net.UDPConn) netip.AddrPort {
	return unmapped(conn.LocalAddr().(*net.UDPAddr).AddrPort())
}

func unmapped(a netip.AddrPort) netip.AddrPort { return netip.AddrPortFrom(a.Addr().Unmap(), a.Port()) }

func (r *radio) enter(ctx context.Context) (err error) {
	s := r.stage
	defer func() {
		if err != nil {
			err = fmt.Errorf("adding %s to call %s: %w", events.Quote(r.name), s.ID, err)
		}
	}()
	local, err := localAddress(s.node)
	if err != nil {
		return err
	}
	r.floor, err = net.ListenUDP("udp", local)
	if err != nil {
		return err
	}
	r.media, err = net.ListenUDP("udp", local)
	if err != nil {
		return err
	}
	r.join.FloorAddr = boundTo(r.floor)
	r.join.MediaAddr = boundTo(r.media)
	r.admission, err = s.client.Join(ctx, s.ID, r.join)
	if err != nil {
		return err
	}
	floor := r.floor
	r.listening.Go(func() { r.listen(floor) })
	return nil
}

func (r *radio) leave(ctx context.Context) error {
	if err := r.stage.client.Leave(ctx, r.stage.ID, r.join.ID, events.StepTwo); err != nil {
		return fmt.Errorf("taking %s out of call %s: %w", events.Quote(r.name), r.stage.ID, err)
	}
	return nil
}

func (r *radio) close() {
	for _, conn := range []*net.UDPConn{r.floor, r.media} {
		if conn != nil {
			conn.Close()
		}
	}
	r.floor = nil
	r.media = nil
	r.listening.Wait()
}

// listen notes the node's messages until the socket is closed.
func (r *radio) listen(floor *net.UDPConn) {
	buffer := make([]byte, events.MaxPacket*2)
	for {
		n, from, err := floor.ReadFromUDPAddrPort(buffer)
		if err != nil {
			return
		}
		if unmapped(from) != unmapped(r.admission.FloorAddr) {
			continue
		}
		for packet := range mcpt.Split(buffer[:n]) {
			if m, err := mcpt.Unmarshal(packet); err == nil && len(r.played.answers) < maxAnswers {
				r.played.add(&m, "", 0, r.stage.clock.now())
			}
		}
		select {
		case r.arrived <- struct{}{}:
		default:
		}
	}
}

func (r *radio) sendFloor(datagram []byte) error {
	if r.floor == nil {
		return nil
	}
	select {
	case <-r.arrived:
	default:
	}
	r.stage.Floor++
	_, err := r.floor.WriteToUDPAddrPort(datagram, r.admission.FloorAddr)
	return err
}

// sendVoice sends an RTP packet, with zeros for what the snap length cut off.
func (r *radio) sendVoice(packet []byte, missing int) error {
	if r.media == nil {
		return nil
	}
	if missing > 0 {
		packet = append(slices.Clip(packet), make([]byte, min(missing, maxDatagram))...)
	}
	r.stage.Voice++
	_, err := r.media.WriteToUDPAddrPort(packet, r.admission.MediaAddr)
	return err
}

func (r *radio) awaitAnswer(ctx context.Context) error {
	select {
	case <-r.arrived:
	case <-time.After(min(answerWait, time.Duration(r.stage.Settings.Timers.T1/8))): // short beside T1, which keeps running on the node
	case <-ctx.Done():
	}
	return ctx.Err()
}
