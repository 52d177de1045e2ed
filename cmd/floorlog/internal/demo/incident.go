package demo

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net/netip"
	"os"

	"github.com/floorlog/floorlog/events/mcpt"
	"github.com/floorlog/floorlog/gateway/node"
	"github.com/floorlog/floorlog/gateway/radio"
)

// Incident has four radios contend for the floor of one node.
func Incident(ctx context.Context, out io.Writer) (_ Outcome, err error) {
	ctx, cancel := context.WithTimeout(ctx, storyTimeout)
	defer cancel()
	dir, err := os.MkdirTemp("", "floorlog-demo-")
	if err != nil {
		return Outcome{}, err
	}
	defer os.RemoveAll(dir)
	anyPort := netip.MustParseAddrPort("127.0.0.1:0")
	n, err := node.Start(ctx, node.Config{Data: dir, HTTP: anyPort.String(), Floor: anyPort, Media: anyPort})
	if err != nil {
		return Outcome{}, err
	}
	defer func() { err = errors.Join(err, n.Close()) }()
	if err := n.Ready(ctx); err != nil {
		return Outcome{}, err
	}
	fmt.Fprintf(out, "A fire in a warehouse: one node at %s, and four radios on UDP.\n\n", n.URL())
	s := newScene(ctx, out, n.URL())
	s.contend()
	return s.finish()
}

func (s *scene) contend() {
	ann, ben := s.join("ann", 1, true), s.join("ben", 1, true)
	cy, chief := s.join("cy", 1, false), s.join("chief", chiefLevel, true)

	s.press(ann)
	s.await(ann, talking)
	s.tell("ann presses, and is granted the floor")
	s.listen(cy)

	s.press(ben)
	s.tell(fmt.Sprintf("ben presses, and is queued in position %d", s.await(ben, queued).Position))
	s.press(cy)
	denied := s.await(cy, func(r radio.Status) bool { return r.Denied.Present }).Denied.Value
	s.release(cy)
	s.tell("cy, whose radio cannot queue, presses and is denied: " + denied.Text(mcpt.Deny))
	s.listen(cy)

	s.press(chief)
	revoked := s.await(ann, func(r radio.Status) bool { return r.Revoked.Present }).Revoked.Value
	s.release(ann)
	s.tell("the chief presses with a higher priority, and ann is revoked: " + revoked.Text(mcpt.Revoke))
	s.await(chief, talking)
	s.tell("the chief has the floor, ahead of ben")
	s.listen(cy)

	s.release(chief)
	s.await(ben, talking)
	s.tell("the chief lets go, and ben is granted from the queue")
	s.listen(cy)

	s.release(ben)
	s.await(cy, idle)
	s.tell(fmt.Sprintf("ben lets go, and the floor is idle; cy heard %d voice packets", cy.heard.Load()))
}
