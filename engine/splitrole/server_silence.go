package splitrole

import (
	"github.com/floorlog/floorlog/engine/internal/offnet"
	"github.com/floorlog/floorlog/engine/participant"
	"github.com/floorlog/floorlog/events/mcpt"
)

// inServerSilence is 'O: server silence' (7.3.3.5). The proposal numbers two of its clauses 7.3.3.5.4.
func (m *machine) inServerSilence(in *offnet.Input) {
	switch {
	case in.Kind == participant.Press:
		m.initiate("split 7.3.3.5.2", in.Request)
	case in.Is(mcpt.Request):
		m.requestWhileIdle(&in.Message)
	case in.Kind == participant.Receive:
		m.fallSilent("split 7.3.3.5.4", in)
	case m.Voice(in):
		m.listen("split 7.3.3.5.4", in.Source)
	default:
		m.discard()
	}
}

func (m *machine) enterServerSilence() {
	m.Enter(ServerSilence)
	m.Start(T20, m.timers.T20, 0)
}

// requestWhileIdle grants the floor at once (7.3.3.5.3), except in a broadcast.
func (m *machine) requestWhileIdle(request *mcpt.Message) {
	m.Under("split 7.3.3.5.3")
	if m.Broadcasting() {
		m.SendDeny(request, mcpt.DenyReceiveOnly)
		return
	}
	m.enterGrantPending(offnet.Grant{To: m.ClaimIn(request)})
}
