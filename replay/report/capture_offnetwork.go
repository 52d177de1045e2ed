package report

import (
	"fmt"

	"github.com/floorlog/floorlog/events"
	"github.com/floorlog/floorlog/replay/audit"
)

// drawOffNetwork writes the heading of a call with no server. Its every message goes
// to the whole group (7.1), so the group takes the server's place in the ladder.
func (c *captured) drawOffNetwork(call *audit.Call) {
	design := "standard design"
	reach := "a list of peers"
	if call.OffNetwork.Design == events.SplitRoles {
		design = "split-role design"
	}
	if group := call.OffNetwork.Multicast; group.IsValid() {
		reach = "multicast " + group.String()
	}
	c.Hub = "group"
	c.Subtitle = list("off-network", design, reach)
}

func termText(call *audit.Call, t *audit.Term) string {
	length := "to the end of the capture"
	if t.End != 0 {
		length = fmt.Sprintf("for %v", brief(t.End.Sub(t.Start)))
	}
	text := call.Participant(t.Participant).Name + " arbitrates " + length
	if from := call.Participant(t.From); from != nil {
		text += ", after " + from.Name
	}
	return text
}

// grantText says how an off-network burst began, and is empty for any other.
func grantText(call *audit.Call, b *audit.Burst) string {
	by := ""
	if grantor := call.Participant(b.GrantedBy); grantor != nil {
		by = "granted by " + grantor.Name
	}
	return list(by, when(b.Access > 0, fmt.Sprintf("%v after its Request", brief(b.Access))))
}
