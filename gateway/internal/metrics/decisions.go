package metrics

import (
	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/promauto"

	"github.com/floorlog/floorlog/events"
	"github.com/floorlog/floorlog/events/mcpt"
)

// typeMask picks a message's type from its first octet (8.2.2.1).
const typeMask = 0x0f

// messageKinds label a decision to send by what is sent.
var messageKinds = map[mcpt.Type]string{
	mcpt.Request: "request", mcpt.Granted: "granted", mcpt.Taken: "taken", mcpt.Deny: "deny", mcpt.Release: "release",
	mcpt.Idle: "idle", mcpt.Revoke: "revoke", mcpt.PositionRequest: "position_request", mcpt.PositionInfo: "position",
	mcpt.Ack: "ack", mcpt.MediaFlowControl: "media_flow", mcpt.QueuedRequests: "queued_requests",
	mcpt.ReleaseMultiTalker: "release_multi_talker",
}

// decisions has a counter at hand for each kind, since every stored step passes through it.
type decisions struct {
	events                              prometheus.Counter
	send                                [typeMask + 1]prometheus.Counter // nil for a type that does not exist
	start, stop, floor, notice, discard prometheus.Counter
}

func newDecisions(with promauto.Factory) decisions {
	kind := with.NewCounterVec(prometheus.CounterOpts{
		Name: "decisions_total", Help: "Decisions stored. A message to a whole group is one.",
	}, []string{"kind"}).WithLabelValues
	d := decisions{
		events: with.NewCounter(prometheus.CounterOpts{Name: "events_total", Help: "Events stored."}),
		start:  kind("start_timer"), stop: kind("stop_timer"), floor: kind("floor"), notice: kind("notice"), discard: kind("discard"),
	}
	for message, name := range messageKinds {
		d.send[message] = kind(name)
	}
	return d
}

func (d *decisions) counter(decision *events.Decision) prometheus.Counter {
	switch {
	case decision.Send != nil:
		return d.send[decision.Send.Packet[0]&typeMask]
	case decision.Start != nil:
		return d.start
	case decision.Stop != nil:
		return d.stop
	case decision.Floor != nil:
		return d.floor
	case decision.Notice != nil:
		return d.notice
	case decision.Discard:
		return d.discard
	}
	return nil
}

// Decided counts a stored step's event and decisions.
func (m *Metrics) Decided(step *events.Step) {
	m.decisions.events.Inc()
	for i := range step.Decisions {
		if counter := m.decisions.counter(&step.Decisions[i]); counter != nil {
			counter.Inc()
		}
	}
}
