package outcome

import (
	"time"

	"github.com/floorlog/floorlog/events"
	"github.com/floorlog/floorlog/replay/audit/internal/limits"
	"github.com/floorlog/floorlog/replay/capture"
)

// Finding becomes an audit.Finding.
type Finding struct {
	Rule        Rule
	Frame       capture.Frame
	At          events.Time
	Clause      events.Clause
	Participant events.ParticipantID
	Text        string
	Talkers     []events.ParticipantID
	Length      events.Duration
	Repeats     int
	Also        []capture.Frame
}

// Repeat counts a later time that the same happened.
func (f *Finding) Repeat(frame capture.Frame) {
	f.Repeats++
	if len(f.Also) < limits.Examples {
		f.Also = append(f.Also, frame)
	}
}

// Rounded returns a length of time to the millisecond, as a finding's text gives it.
func Rounded(d events.Duration) events.Duration {
	return events.Duration(time.Duration(d).Round(time.Millisecond))
}

// Rule names a kind of finding.
type Rule string

// The violations.
const (
	TalkerLimit        Rule = "talker_limit"
	UnjustifiedIdle    Rule = "unjustified_idle"
	MediaWithoutFloor  Rule = "media_without_floor"
	MissingAck         Rule = "missing_ack"
	MissingAnswer      Rule = "missing_answer"
	MissingTaken       Rule = "missing_taken"
	MissingRevoke      Rule = "missing_revoke"
	EarlyRevoke        Rule = "early_revoke"
	FreeFloorRefused   Rule = "free_floor_refused"
	QueueNotServed     Rule = "queue_not_served"
	QueuedUnasked      Rule = "queued_without_negotiation"
	PriorityExceeded   Rule = "priority_above_negotiated"
	SequenceNumber     Rule = "sequence_number"
	MultiTalkerFields  Rule = "multi_talker_fields"
	MissingField       Rule = "missing_field"
	MalformedMessage   Rule = "malformed_message"
	OverlappingTalkers Rule = "overlapping_talkers"
)

// The kinds of local policy.
const (
	OtherAnswer     Rule = "other_answer"
	QueueOrder      Rule = "queue_order"
	IdleBeforeGrant Rule = "idle_before_grant"
	ShortSilence    Rule = "short_t1"
)
