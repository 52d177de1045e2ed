package radio_test

import (
	"context"
	"fmt"
	"log"
	"net"
	"net/netip"
	"time"

	"github.com/floorlog/floorlog/events/mcpt"
	"github.com/floorlog/floorlog/gateway/radio"
)

func Example() {
	ann, err := radio.Listen(radio.Config{User: "sip:ann@example.test"})
	check(err)
	defer ann.Close()

	// With floorlog, POST ann.FloorAddr(), ann.MediaAddr() and ann.SSRC() to the
	// call's participants; the answer has the two addresses to join.
	server, stop := grantingServer()
	defer stop()
	check(ann.Join(radio.Call{Floor: server, Media: server}))

	ctx, cancel := context.WithTimeout(context.Background(), 10*time.Second)
	defer cancel()

	check(ann.Press())
	status, err := ann.Wait(ctx, func(s radio.Status) bool { return s.MaySend })
	check(err)
	fmt.Println(status.State)

	check(ann.SendVoice(make([]byte, 160)))
	check(ann.Release())
	status, err = ann.Wait(ctx, func(s radio.Status) bool { return s.State == radio.HasNoPermission })
	check(err)
	fmt.Println(status.State)

	// Output:
	// U: has permission
	// U: has no permission
}

// grantingServer stands in for a floor control server, and grants every request.
func grantingServer() (addr netip.AddrPort, stop func()) {
	conn, err := net.ListenUDP("udp4", &net.UDPAddr{IP: net.IPv4(127, 0, 0, 1)})
	check(err)
	answers := map[mcpt.Type]mcpt.Type{mcpt.Request: mcpt.Granted, mcpt.Release: mcpt.Idle}
	go func() {
		for buffer := make([]byte, 1500); ; {
			n, from, err := conn.ReadFromUDPAddrPort(buffer)
			if err != nil {
				return
			}
			if message, err := mcpt.Unmarshal(buffer[:n]); err == nil {
				packet, err := (&mcpt.Message{Type: answers[message.Type]}).Marshal()
				check(err)
				_, _ = conn.WriteToUDPAddrPort(packet, from) // the radio repeats what goes unanswered
			}
		}
	}()
	return conn.LocalAddr().(*net.UDPAddr).AddrPort(), func() { conn.Close() }
}

func check(err error) {
	if err != nil {
		log.Fatal(err)
	}
}
