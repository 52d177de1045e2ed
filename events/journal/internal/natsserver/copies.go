package natsserver

import "github.com/nats-io/nats-server/v2/server"

// IsCurrent reports whether this node believes its copy of a stream to be up to date.
func (s *Server) IsCurrent(stream string) bool {
	return s.Current().JetStreamIsStreamCurrent(JournalAccount, stream)
}

// IsAssigned reports whether the cluster wants a copy of a stream on this node.
func (s *Server) IsAssigned(stream string) bool {
	return s.Current().JetStreamIsStreamAssigned(JournalAccount, stream)
}

// HasReached reports whether this node's copy of each named stream goes as far
// as the given sequence. It passes over streams of which the node is no replica.
func (s *Server) HasReached(ends map[string]uint64) bool {
	srv := s.Current()
	state, err := srv.Jsz(&server.JSzOptions{Account: JournalAccount, Streams: true})
	if err != nil {
		return false
	}
	reached := map[string]uint64{}
	for _, account := range state.AccountDetails {
		for _, stream := range account.Streams {
			reached[stream.Name] = stream.State.LastSeq
		}
	}
	for name, end := range ends {
		last, found := reached[name]
		if last < end && (found || srv.JetStreamIsStreamAssigned(JournalAccount, name)) {
			return false
		}
	}
	return true
}
