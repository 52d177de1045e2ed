package mcpt

import "slices"

// fieldTables lists each message's fields as its table does. The standard lets
// a sender choose any order, but some parsers take no other.
var fieldTables = [len(typeNames)][]fieldID{
	Request: {fieldPriority, fieldUser, fieldTrack, fieldIndicator, fieldAlias, fieldLocation},                // 8.2.4
	Granted: {fieldDuration, fieldSSRC, fieldPriority, fieldUser, fieldQueueSize, fieldTrack, fieldIndicator}, // 8.2.5
	Deny:    {fieldCause, fieldUser, fieldTrack, fieldIndicator},                                              // 8.2.6
	Release: {fieldUser, fieldTrack, fieldIndicator},                                                          // 8.2.7
	Idle:    {fieldSequence, fieldTrack, fieldIndicator},                                                      // 8.2.8
	Taken: { // 8.2.9
		fieldGrantedParty, fieldMayRequest, fieldUser, fieldSequence, fieldTrack, fieldIndicator, fieldSSRC,
		fieldAlias, fieldGrantedUsers, fieldSSRCs, fieldAliases, fieldLocation, fieldLocations,
	},
	Revoke:             {fieldCause, fieldTrack, fieldIndicator},                                            // 8.2.10
	PositionRequest:    {fieldUser, fieldTrack},                                                             // 8.2.11
	PositionInfo:       {fieldUser, fieldSSRC, fieldQueuedUser, fieldQueueInfo, fieldTrack, fieldIndicator}, // 8.2.12
	Ack:                {fieldSource, fieldMessageType, fieldTrack, fieldLocation},                          // 8.2.13
	ReleaseMultiTalker: {fieldUser, fieldTrack, fieldIndicator},                                             // 8.2.14
	QueuedRequests:     {fieldAlias, fieldTrack, fieldQueuedUsers, fieldUser, fieldPurpose, fieldResult},    // 8.2.15
	MediaFlowControl:   {fieldUser, fieldTrack, fieldMediaFlow},                                             // 8.2.16
}

// fieldOrders has every field for each type of message: those of its table, and then the rest by their ids.
var fieldOrders = func() (orders [len(typeNames)][]fieldID) {
	for kind, table := range fieldTables {
		orders[kind] = slices.Clone(table)
		for id := range knownFields {
			if !slices.Contains(table, id) {
				orders[kind] = append(orders[kind], id)
			}
		}
	}
	return orders
}()
