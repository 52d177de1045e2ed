// Package adhoc declares one type of package offnet. The first release exported
// it under this import path, which is part of its identity to the tools that
// check compatibility. Nothing else belongs here: in 3GPP, an ad hoc call is an on-network one.
package adhoc

import (
	"github.com/floorlog/floorlog/events"
	"github.com/floorlog/floorlog/events/mcpt"
)

// Group is the configuration that every radio of a call should have alike
// (TS 24.483). The zero value has no queue, and caps nobody's priority.
type Group struct {
	// Queueing is QueueUsage. The queue holds QueueLimit requests, or fewer if no
	// more fit in one Granted; zero means as many as fit.
	Queueing   bool
	QueueLimit events.Count

	// UserPriority caps the priority of each member that it lists, and
	// NumLevelHierarchy everybody's (7.2.1.2).
	UserPriority      map[mcpt.URI]mcpt.Priority
	NumLevelHierarchy mcpt.Optional[mcpt.Priority]
}
