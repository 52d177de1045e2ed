package audit

// Rule names a kind of finding.
type Rule string

// The violations.
const (
	TalkerLimit       Rule = "talker_limit"
	UnjustifiedIdle   Rule = "unjustified_idle"
	MediaWithoutFloor Rule = "media_without_floor"
	MissingAck        Rule = "missing_ack"
	MissingAnswer     Rule = "missing_answer"
	MissingTaken      Rule = "missing_taken"
	MissingRevoke     Rule = "missing_revoke"
	EarlyRevoke       Rule = "early_revoke"
	FreeFloorRefused  Rule = "free_floor_refused"
	QueueNotServed    Rule = "queue_not_served"
	QueuedUnasked     Rule = "queued_without_negotiation"
	PriorityExceeded  Rule = "priority_above_negotiated"
	SequenceNumber    Rule = "sequence_number"
	MultiTalkerFields Rule = "multi_talker_fields"
	MissingField      Rule = "missing_field"
	MalformedMessage  Rule = "malformed_message"
)

// The kinds of local policy.
const (
	OtherAnswer     Rule = "other_answer"
	QueueOrder      Rule = "queue_order"
	IdleBeforeGrant Rule = "idle_before_grant"
	ShortSilence    Rule = "short_t1"
)

// episodic reports whether each breach of a rule is an incident of its own. The
// others are habits, reported once in a call with a count.
func (r Rule) episodic() bool {
	return r == TalkerLimit || r == UnjustifiedIdle || r == MediaWithoutFloor
}
