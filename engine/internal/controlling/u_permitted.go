package controlling

import (
	"github.com/floorlog/floorlog/engine/internal/step"
	"github.com/floorlog/floorlog/events/mcpt"
)

// receiveFromTalker is 'U: permitted' (6.3.5.5). A Release ends its sender's
// own burst, whatever its G bit says.
func (m Machine) receiveFromTalker(in *step.Inbound) {
	switch in.Type {
	case mcpt.Release:
		m.Acknowledge("6.3.5.5.3", in)
		m.talkerReleases(in.Sender.Party)
	case mcpt.Request:
		m.talkerRequests(m.Floor.Talker(in.Sender.Party)) // 6.3.5.5.7
	case mcpt.QueuedRequests:
		m.receiveCancel("6.3.5.5.11", in)
	default:
		m.Discard("6.3.5.1")
	}
}
