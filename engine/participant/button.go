package participant

// button is what the user wants. The state cannot say: a Taken or a time-out
// ends 'U: pending Request' while the server may yet grant that request.
type button uint8

const (
	// up means that nothing is wanted. The button may still be down after a revoke
	// or a cancel, but a late copy of a Granted must not start another burst.
	up button = iota
	held
	// waiting means that the button is up, with the request left in the queue.
	waiting
	// pressedAgain is a press in 'U: pending Release', whose Request is not yet sent.
	pressedAgain
)
