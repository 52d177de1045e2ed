package layout

import (
	"crypto/rand"
	"fmt"
	"slices"
	"strconv"
	"time"

	"github.com/nats-io/nats.go/jetstream"
)

// Version covers stream names, subjects, settings, claims and placements.
// Records carry a version of their own.
const Version = 1

// Keys of a stream's metadata.
const (
	VersionKey = "floorlog.layout"
	IDKey      = "floorlog.id" // a random text that tells the stream from any other of its name
)

// duplicateWindow is how long the server remembers a message's id. That only saves
// a lookup: a later resend is recognised by reading the record back. Each id costs memory.
const duplicateWindow = 10 * time.Second

// ShardSettings returns the settings of a new stream for a shard.
func ShardSettings(shard string, replicas int) jetstream.StreamConfig {
	cfg := Settings(ShardStream(shard), storedSubjects(shard), replicas)
	cfg.AllowDirect = true
	cfg.AllowAtomicPublish = replicas == 1
	cfg.RePublish = &jetstream.RePublish{Source: storedSubjects(shard), Destination: LiveSubjects(shard)}
	return cfg
}

// PlacementSettings returns the settings of a new stream of placements.
func PlacementSettings(replicas int) jetstream.StreamConfig {
	return Settings(PlacementStream, PlacementSubjects, replicas)
}

// Settings returns the settings that all the journal's streams share, with a new id.
func Settings(name, subjects string, replicas int) jetstream.StreamConfig {
	return jetstream.StreamConfig{
		Name:       name,
		Subjects:   []string{subjects},
		Storage:    jetstream.FileStorage,
		Replicas:   replicas,
		Retention:  jetstream.LimitsPolicy,
		Discard:    jetstream.DiscardNew,
		Duplicates: duplicateWindow,
		// Removing a subject's last message would open its fence again. Purging
		// stays possible: denying it cannot be undone, and a purge that keeps the
		// last message is the only way to ever free the space of an ended call.
		DenyDelete: true,
		Metadata:   map[string]string{VersionKey: strconv.Itoa(Version), IDKey: rand.Text()},
	}
}

// CheckSettings refuses a stream that could lose, hide or reorder records. An
// operator may still add replicas, compression, or a size limit that refuses
// new records.
func CheckSettings(have, want jetstream.StreamConfig) error {
	version, err := strconv.Atoi(have.Metadata[VersionKey])
	if err == nil && version > Version {
		return fmt.Errorf("it has layout %d, from a newer floorlog; this one reads up to %d", version, Version)
	}
	if err != nil || version < 1 || have.Metadata[IDKey] == "" {
		return fmt.Errorf("it was not made by floorlog: its metadata lacks %s or %s", VersionKey, IDKey)
	}
	for _, rule := range []struct {
		broken bool
		text   string
	}{
		{!slices.Equal(have.Subjects, want.Subjects), "its only subject must be " + want.Subjects[0]},
		{have.Storage != jetstream.FileStorage, "storage must be file"},
		{have.PersistMode != jetstream.DefaultPersistMode, "persist_mode must be default"},
		{have.Replicas < want.Replicas, fmt.Sprintf("num_replicas must be at least %d", want.Replicas)},
		{have.Retention != jetstream.LimitsPolicy, "retention must be limits"},
		{have.Discard != jetstream.DiscardNew, "discard must be new"},
		{have.MaxAge > 0, "max_age must be unlimited"},
		{have.MaxMsgsPerSubject > 0, "max_msgs_per_subject must be unlimited"},
		{have.MaxMsgSize > 0 && have.MaxMsgSize < MaxMessage, "max_msg_size must be unlimited"},
		{!have.DenyDelete, "deny_delete must be set"},
		{have.AllowRollup || have.AllowMsgTTL, "allow_rollup_hdrs and allow_msg_ttl must be off"},
		{have.NoAck, "no_ack must be off"},
		{have.Sealed, "it must not be sealed"},
		{have.Mirror != nil || len(have.Sources) > 0, "it must have no mirror or sources"},
		{have.SubjectTransform != nil, "it must have no subject_transform"},
		{want.AllowDirect && !have.AllowDirect, "allow_direct must be set"},
		{want.RePublish != nil && (have.RePublish == nil || *have.RePublish != *want.RePublish), "republish must be as floorlog set it"},
	} {
		if rule.broken {
			return fmt.Errorf("its settings would break the log's guarantees: %s", rule.text)
		}
	}
	return nil
}
