package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"net/url"
	"strings"
	"time"

	"github.com/floorlog/floorlog/cmd/floorlog/internal/console"
	"github.com/floorlog/floorlog/events"
	"github.com/floorlog/floorlog/events/mcpt"
	"github.com/floorlog/floorlog/gateway/api"
	"github.com/floorlog/floorlog/gateway/radio"
)

const (
	signallingTimeout = 10 * time.Second
	rollCall          = time.Second // between checks that the radio is still in its call
	maxNamesakes      = 100         // participants whose ids are made from one user's name
)

var errDismissed = errors.New("the call has ended, or this radio was taken out of it")

// throughNode does for one radio what an application server would: it creates the call, joins it and leaves it.
func (c *talkCommand) throughNode(ctx context.Context, config radio.Config, desk *console.Console) (err error) {
	client, err := c.client()
	if err != nil {
		return err
	}
	// An interrupt must not cancel a join in flight: it might succeed unseen, and the radio would never leave.
	setUp, cancel := context.WithTimeout(context.WithoutCancel(ctx), signallingTimeout)
	defer cancel()
	call, err := c.findCall(setUp, client)
	if err != nil {
		return fmt.Errorf("call %s: %w", events.Quote(c.Call), err)
	}
	far, err := serviceAddress(client, &call)
	if err != nil {
		return err
	}
	desk.Radio, err = c.listen(config, far)
	if err != nil {
		return err
	}
	defer desk.Radio.Close()
	admission, err := c.enrol(setUp, client, desk.Radio, far)
	if err != nil {
		return fmt.Errorf("joining call %s: %w", events.Quote(c.Call), err)
	}
	defer func() { err = errors.Join(err, c.leave(ctx, client, admission.ID)) }()

	inCall, dismiss := context.WithCancelCause(ctx)
	defer dismiss(nil)
	go c.attend(inCall, client, admission.ID, dismiss)
	desk.Where = fmt.Sprintf("in call %s on %s", events.Quote(c.Call), client.URL)
	err = c.talk(inCall, desk, radio.Call{
		Floor: admission.FloorAddr, Media: admission.MediaAddr, ImplicitRequest: c.Originate,
		PreemptPriority: mcpt.Some(call.PreemptPriority), Type: callTypes[call.Type], CutIn: call.Mode == events.CutIn,
		Key: c.key, ServerSSRC: mcpt.Some(call.SSRC),
	})
	if errors.Is(context.Cause(inCall), errDismissed) {
		fmt.Fprintln(desk.Err, "floorlog:", errDismissed)
	}
	return err
}

func hasCode(err error, code api.Code) bool {
	refusal, ok := errors.AsType[*api.Error](err)
	return ok && refusal.Code == code
}

func (c *talkCommand) findCall(ctx context.Context, client *api.Client) (api.Call, error) {
	wanted := events.NewCall(c.Call)
	wanted.Type = events.CallType(c.Type)
	call, err := client.Call(ctx, c.Call)
	if hasCode(err, api.NotFound) {
		call, err = client.Create(ctx, wanted)
		if hasCode(err, api.Conflict) {
			call, err = client.Call(ctx, c.Call) // somebody else was quicker
		}
	}
	_, unreachable := errors.AsType[*net.OpError](err)
	switch {
	case unreachable:
		err = fmt.Errorf(`%w; start a node with "floorlog serve", or name one with --server`, err)
	case err != nil:
	case call.State == events.CallReleasing || call.State == events.CallReleased:
		err = errors.New("it has ended, and an id is never used twice; give another --call")
	case wanted.Type != events.Normal && wanted.Type != call.Type:
		err = fmt.Errorf("its type is %s, not %s", events.Quote(call.Type), wanted.Type)
	}
	return call, err
}

// serviceAddress returns the call's floor address, from which the radio chooses its own.
// If the node listens on every address, it takes the host in the node's URL.
func serviceAddress(client *api.Client, call *api.Call) (netip.AddrPort, error) {
	if !call.FloorAddr.Addr().IsUnspecified() {
		return call.FloorAddr, nil
	}
	node, err := url.Parse(client.URL)
	if err != nil {
		return netip.AddrPort{}, err
	}
	network := "udp"
	if call.FloorAddr.Addr().Is4() {
		network = "udp4"
	}
	resolved, err := net.ResolveUDPAddr(network, net.JoinHostPort(node.Hostname(), fmt.Sprint(call.FloorAddr.Port())))
	return resolved.AddrPort(), err
}

// enrol joins under the user's short name, or if that is taken, under name-2 and so on.
func (c *talkCommand) enrol(ctx context.Context, client *api.Client, r *radio.Radio, far netip.AddrPort) (admission api.Admission, err error) {
	join := api.Join{
		User: c.User, SSRC: new(r.SSRC()), FloorAddr: r.FloorAddr(), MediaAddr: r.MediaAddr(),
		Queueing: c.Queueing, ImplicitRequest: c.Originate, Initiator: c.Originate, NAT: c.KeepAlive > 0,
	}
	if !c.key.IsZero() {
		join.SRTCP = api.SRTCPOf(c.key)
	}
	if c.Priority != 0 {
		join.MaxPriority = &c.Priority
	}
	for _, own := range []*netip.AddrPort{&join.FloorAddr, &join.MediaAddr} {
		if own.Addr().IsUnspecified() {
			ip, err := facing(far)
			if err != nil {
				return admission, err
			}
			*own = netip.AddrPortFrom(ip, own.Port())
		}
	}
	name := shortName(c.User)
	join.ID = name
	for n := 2; ; n++ {
		admission, err = client.Join(ctx, c.Call, join)
		if !hasCode(err, api.Conflict) || n > maxNamesakes {
			return admission, err
		}
		join.ID = events.ParticipantID(fmt.Sprintf("%s-%d", name, n))
	}
}

// shortName is "ann" for sip:ann@example.test.
func shortName(user mcpt.URI) events.ParticipantID {
	name, _, _ := strings.Cut(string(user), "@")
	name = name[strings.LastIndex(name, ":")+1:]
	return events.ParticipantID(fmt.Sprintf("%.64s", cmp.Or(name, "radio")))
}

// attend polls the node, and calls dismiss once the call has ended or the radio has been taken out of it.
// A real radio would learn that by SIP. A node that does not answer is not taken to have ended the call.
func (c *talkCommand) attend(ctx context.Context, client *api.Client, id events.ParticipantID, dismiss context.CancelCauseFunc) {
	for tick := time.Tick(rollCall); ; {
		select {
		case <-ctx.Done():
			return
		case <-tick:
		}
		if me, err := client.Participant(ctx, c.Call, id); hasCode(err, api.NotFound) || err == nil && me.Leaving {
			dismiss(errDismissed)
		}
	}
}

func (c *talkCommand) leave(ctx context.Context, client *api.Client, id events.ParticipantID) error {
	ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), signallingTimeout)
	defer cancel()
	err := client.Leave(ctx, c.Call, id, events.StepTwo)
	if err == nil || hasCode(err, api.NotFound) || hasCode(err, api.Conflict) {
		return nil
	}
	return fmt.Errorf("participant %s could not leave call %s: %w", events.Quote(id), events.Quote(c.Call), err)
}
