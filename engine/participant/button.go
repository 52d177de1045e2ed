package participant

// button is what the user wants. The state cannot say: a Taken or a time-out
// ends 'U: pending Request' while the server may yet grant that request.
type button uint8

const (
	// up also stands for a press that is spent, because its burst was ended or
	// its request cancelled. A late copy of a Granted must not revive it.
	up button = iota
	held
	// waiting is up, with the request left in the queue.
	waiting
	// pressedAgain is down in 'U: pending Release', its Request not yet sent.
	pressedAgain
)
