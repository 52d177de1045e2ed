package demo

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"time"

	"github.com/floorlog/floorlog/cmd/floorlog/internal/local"
	"github.com/floorlog/floorlog/events"
)

// Takeover runs three nodes as processes, and kills the owner in the middle of a burst.
func Takeover(ctx context.Context, out io.Writer) (Outcome, error) {
	ctx, cancel := context.WithTimeout(ctx, storyTimeout)
	defer cancel()
	binary, err := os.Executable()
	if err != nil {
		return Outcome{}, err
	}
	dir, err := os.MkdirTemp("", "floorlog-demo-")
	if err != nil {
		return Outcome{}, err
	}
	defer os.RemoveAll(dir)
	cluster, err := local.NewCluster(binary, dir)
	if err != nil {
		return Outcome{}, err
	}
	defer cluster.Kill()
	if err := cluster.Start(ctx); err != nil {
		return Outcome{}, err
	}
	owner, survivor, err := cluster.Owner(ctx)
	if err != nil {
		return Outcome{}, err
	}
	fmt.Fprintf(out, "Three nodes share one service address. %s owns it, and the other two stand by.\n\n", owner.Name)

	s := newScene(ctx, out, survivor.Client.URL)
	outage := s.survive(owner)
	outcome, err := s.finish()
	outcome.Outage = events.Duration(outage)
	if err == nil {
		_, err = fmt.Fprintf(out, "\nOutage, as the longest gap in the voice that cy heard: %v\n", outage)
	}
	return outcome, err
}

func (s *scene) survive(owner *local.Node) (outage time.Duration) {
	ann, ben, cy := s.join("ann", 1, true), s.join("ben", 1, true), s.join("cy", 1, false)
	s.press(ann)
	s.await(ann, talking)
	s.press(ben)
	s.await(ben, queued)
	s.tell("ann has the floor, and ben is queued")
	s.listen(cy)

	s.tell("kill -9 " + owner.Name)
	owner.Kill()
	s.listen(cy)
	outage = time.Duration(cy.gap.Load()).Round(time.Millisecond)
	s.do(func() error {
		status, errStatus := s.client.Cluster(s.ctx)
		call, errCall := s.client.Call(s.ctx, callID)
		if err := errors.Join(errStatus, errCall); err != nil {
			return err
		}
		s.tell(fmt.Sprintf("%s has taken over after a gap of %v; talking %v, queued %v", status.Shards[0].Owner, outage, call.Talkers, call.Queue))
		return s.err
	})

	s.release(ann)
	s.await(ben, talking)
	s.tell("ann lets go, and ben is granted from the queue")
	s.listen(cy)
	s.release(ben)
	s.await(cy, idle)
	s.tell("ben lets go, and the floor is idle")
	return outage
}
