package radio

// A radio also has at most one timer for each that its machine runs, which bounds them.
const (
	maxEarly    = 32      // datagrams kept until Join; the oldest goes first
	maxNotices  = 256     // unread notices
	maxVoice    = 256     // unread voice packets: five seconds of one talker
	maxDatagram = 1 << 16 // octets, the most that UDP carries
)
