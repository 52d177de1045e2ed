// Package audit follows the floor through a packet capture of any server, and
// says where that server broke TS 24.380. [Run] takes a capture and [Options],
// and returns a [Result].
//
// # The way of a packet
//
// Run is a pipeline of packages under internal/. Each returns a value to the
// next, and none changes what it was given.
//
//  1. traffic reads the file once, and keeps the floor messages, the SIP legs and
//     an outline of the RTP.
//  2. offnetwork picks out the calls that have no server, and hands on the rest.
//  3. calls sorts that rest into calls. A message gets a radio link, a party and a
//     transmission, and a call gets the settings that explain its server.
//  4. judge follows each call's floor, asks floorlog's engine what each radio's
//     message calls for, and applies the rules. For a call with no server,
//     offnetwork follows the arbitrators and talkers instead.
//  5. conclude.go, here, writes the stages' values out as the Result.
//
// To find a rule, search internal/ for its constant, such as outcome.MissingAck.
// Every limit and tolerance is in internal/limits.
package audit

import (
	"context"
	"io"

	"github.com/floorlog/floorlog/replay/audit/internal/calls"
	"github.com/floorlog/floorlog/replay/audit/internal/judge"
	"github.com/floorlog/floorlog/replay/audit/internal/offnetwork"
	"github.com/floorlog/floorlog/replay/audit/internal/traffic"
)

// Run audits a pcap or pcapng capture. One that is cut short or damaged is
// audited as far as it goes, with a warning.
func Run(ctx context.Context, input io.Reader, options Options) (*Result, error) {
	if err := options.Validate(); err != nil {
		return nil, err
	}
	captured, err := traffic.Read(ctx, input, options.Keys)
	if err != nil {
		return nil, err
	}
	// These are copied so that the capture's lists can be freed once they are sorted into calls.
	tally := captured.Tally
	end := captured.End

	serverless, rest := offnetwork.Find(captured, options.Servers)
	served := calls.Find(rest, calls.Options{
		Servers:      options.Servers,
		Overrides:    options.overrides(),
		Participants: serverless.Participants,
	})

	lossy := options.Lossy || tally.Caveats.OverLimit() || serverless.Caveats.OverLimit() || served.Caveats.OverLimit()
	judged, err := judge.Calls(ctx, served, judge.Options{Overrides: options.overrides(), CaptureEnd: end, Lossy: lossy})
	if err != nil {
		return nil, err
	}
	followed := make([]offnetwork.Result, len(serverless.Calls))
	for i, c := range serverless.Calls {
		followed[i] = offnetwork.Follow(c, end, lossy)
	}

	w := newResultWriter(&options)
	w.account(&tally, serverless, served)
	for i, c := range served.Calls {
		w.addServed(c, &judged[i])
	}
	for i, c := range serverless.Calls {
		w.addServerless(c, &followed[i])
	}
	return w.finish(), nil
}
