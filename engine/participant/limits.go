package participant

import "time"

const (
	// maxStored bounds the messages kept before the call is established. The
	// oldest goes first, since the newest say how the floor stands.
	maxStored = 16

	// maxTalkers bounds the talkers remembered and the runs of T103. A List of
	// SSRCs holds no more (8.2.3.18).
	maxTalkers = 63

	// sequenceLifetime is how long a Message Sequence Number makes earlier ones
	// stale. It is longer than a datagram lives, and lets a radio recover when it
	// has missed half the number space or a server has begun counting again.
	sequenceLifetime = 30 * time.Second
)
