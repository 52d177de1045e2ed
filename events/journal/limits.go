package journal

import "time"

// MaxRecord is the longest record in bytes: NATS's default payload limit, less
// room for headers and for the subject that they repeat.
const MaxRecord = 1<<20 - headerRoom

const (
	headerRoom = 8 << 10

	maxShards    = 1024 // one page of JetStream's list of streams
	maxShardName = 48
	maxNodeName  = 128

	// maxRequests bounds the appends and reads in flight; more wait their turn.
	maxRequests = 16 << 10
	// maxReplies bounds the unread answers to a request. Several servers may
	// answer it, each more than once if it was resent.
	maxReplies = 8

	// A read fetches at most this much at a time, plus the record that crosses
	// the byte limit.
	batchEntries = 512
	batchBytes   = 1 << 20

	// A follower holds at most this much of the live feed, and fetches later
	// what it had to drop.
	liveEntries = 4096
	liveBytes   = 8 << 20

	// promptResends is how often a refused append is resent without backing off.
	promptResends = 8

	// backlog is how many appends in flight make needless resends costly.
	backlog = 32

	// A batch costs the server about as many syncs as minBatch appends do, and
	// it takes 1000 messages at most.
	minBatch      = 24
	maxBatch      = 512
	maxBatchBytes = 1 << 20
	// batchRounds is how often a batch takes in the appends that are waiting.
	batchRounds = 3
	// maxAlone keeps the server busy, and leaves the rest where they can form a batch.
	maxAlone = 4

	// maxLogKinds bounds the memory of recent server messages.
	maxLogKinds = 256

	// diskHeadroom must be writable before the embedded server starts: enough
	// for a longest record in both the Raft log and the stream.
	diskHeadroom = 2 << 20
)

const (
	reconnectWait = 20 * time.Millisecond

	// retryPause follows a refusal, which shows that the server is keeping up.
	retryPause = 20 * time.Millisecond
	// Silence may mean overload instead, so the wait doubles between these.
	minPatience = 50 * time.Millisecond
	maxPatience = time.Second
	// maxAskPatience is lower, as questions are cheap and find the new leader.
	maxAskPatience = 200 * time.Millisecond

	// batchPatience is long, since a batch that is given up on goes again one sync at a time.
	batchPatience = 5 * time.Second
	// batchRest is how long no batch is tried after the server has refused one.
	batchRest = 5 * time.Second

	// growthWindow is how recently a stream must have grown to count as working.
	growthWindow = 100 * time.Millisecond
	// maxBacklogWait is how long a stream's growth excuses its silence, since the
	// growth may be another node's.
	maxBacklogWait = 2 * time.Second

	// watchInterval is how long a lost last message can go unnoticed.
	watchInterval = 90 * time.Millisecond
	// unhealthyAfter is long enough for an election to pass unreported.
	unhealthyAfter = time.Second

	// duplicateWindow only saves a lookup, as a resend that outlives it is
	// recognised by reading the record back. Each id in it costs memory.
	duplicateWindow = 10 * time.Second

	repairInterval    = 250 * time.Millisecond
	maxRepairInterval = 8 * time.Second
	logRepeatInterval = 10 * time.Second
)
