package audit

import "github.com/floorlog/floorlog/replay/audit/internal/outcome"

// Rule names a kind of finding. It is a string, which JSON has as it is, and
// docs/captures.md gives each one's clause.
type Rule = outcome.Rule

// The violations of a server.
const (
	TalkerLimit       Rule = outcome.TalkerLimit       // "talker_limit": more talkers than the call allows
	UnjustifiedIdle   Rule = outcome.UnjustifiedIdle   // "unjustified_idle": Idle while a talker held the floor
	MediaWithoutFloor Rule = outcome.MediaWithoutFloor // "media_without_floor": a non-talker's voice was relayed
	MissingAck        Rule = outcome.MissingAck        // "missing_ack": a Release asked for one
	MissingAnswer     Rule = outcome.MissingAnswer     // "missing_answer": a message was ignored
	MissingTaken      Rule = outcome.MissingTaken      // "missing_taken": nobody was told of a grant
	MissingRevoke     Rule = outcome.MissingRevoke     // "missing_revoke": a burst ran past its Duration
	EarlyRevoke       Rule = outcome.EarlyRevoke       // "early_revoke": a burst was too long before its Duration
	FreeFloorRefused  Rule = outcome.FreeFloorRefused  // "free_floor_refused": queued or denied on an idle floor
	QueueNotServed    Rule = outcome.QueueNotServed    // "queue_not_served": idle with a radio in the queue
	QueuedUnasked     Rule = outcome.QueuedUnasked     // "queued_without_negotiation": no mc_queueing
	PriorityExceeded  Rule = outcome.PriorityExceeded  // "priority_above_negotiated": above mc_priority
	SequenceNumber    Rule = outcome.SequenceNumber    // "sequence_number": left out, or not raised
	MultiTalkerFields Rule = outcome.MultiTalkerFields // "multi_talker_fields": no multi-talker bit, or no lists
	MissingField      Rule = outcome.MissingField      // "missing_field": no Duration, Reject Cause or Queue Info
	MalformedMessage  Rule = outcome.MalformedMessage  // "malformed_message": it cannot be read
)

// OverlappingTalkers is the one violation of an off-network call.
const OverlappingTalkers Rule = outcome.OverlappingTalkers // "overlapping_talkers"

// The kinds of local policy.
const (
	OtherAnswer     Rule = outcome.OtherAnswer     // "other_answer": floorlog would answer a Request otherwise
	QueueOrder      Rule = outcome.QueueOrder      // "queue_order": floorlog would order the queue otherwise
	IdleBeforeGrant Rule = outcome.IdleBeforeGrant // "idle_before_grant": Idle before a grant from the queue
	ShortSilence    Rule = outcome.ShortSilence    // "short_t1": a burst ended after less silence than T1
)
