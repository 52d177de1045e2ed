package offnet

// Grant is a floor that this radio has given away, and has not yet seen taken up.
type Grant struct {
	To        Claim
	FromQueue bool // so its user may have let go, and has to press again
}

// NextGrant returns the grant for the head of the queue, which must not be empty.
func (r *Radio) NextGrant() Grant { return Grant{To: r.Queue[0], FromQueue: true} }
