package natsserver

import (
	"unsafe"

	"github.com/nats-io/nats-server/v2/server"

	"github.com/floorlog/floorlog/events/journal/internal/natsstore"
)

// nats-server gives a direct get to any replica, and has no way to name one. So three
// of its private methods are linked here, to read this node's own copy. A name that
// is gone fails the build, but a changed signature does not: see docs/nats-upgrade.md.

//go:linkname lookupStream github.com/nats-io/nats-server/v2/server.(*Account).lookupStream
func lookupStream(account *server.Account, name string) (stream unsafe.Pointer, err error)

//go:linkname storeOf github.com/nats-io/nats-server/v2/server.(*stream).Store
func storeOf(stream unsafe.Pointer) server.StreamStore

//go:linkname getDirectRequest github.com/nats-io/nats-server/v2/server.(*stream).getDirectRequest
func getDirectRequest(stream unsafe.Pointer, request *server.JSApiMsgGetRequest, replyTo string)

// An OwnCopy is this node's replica of a stream. It is of use only until the server restarts.
type OwnCopy struct {
	stream unsafe.Pointer
	store  server.StreamStore
}

// OwnCopy returns this node's replica of a stream, if it has one open.
func (s *Server) OwnCopy(name string) (OwnCopy, bool) {
	account, err := s.Current().LookupAccount(JournalAccount)
	if err != nil {
		return OwnCopy{}, false
	}
	stream, err := lookupStream(account, name)
	if err != nil {
		return OwnCopy{}, false
	}
	store := storeOf(stream)
	return OwnCopy{stream: stream, store: store}, store != nil
}

// Store returns the server's store of the replica.
func (c OwnCopy) Store() server.StreamStore { return c.store }

// Last returns the sequence of the last message that the replica has stored.
func (c OwnCopy) Last() uint64 {
	var state server.StreamState
	c.store.FastState(&state)
	return state.LastSeq
}

// Get has the replica answer a direct get for the next messages on some subjects.
func (c OwnCopy) Get(from uint64, subjects string, count, maxBytes int, replyTo string) {
	request := &server.JSApiMsgGetRequest{Seq: from, NextFor: subjects, Batch: count, MaxBytes: maxBytes}
	getDirectRequest(c.stream, request, replyTo)
}

// inventory returns the messages that the server believes the replica to hold.
func (c OwnCopy) inventory() (natsstore.Inventory, error) {
	encoded, err := c.store.EncodedStreamState(0, false)
	if err != nil {
		return natsstore.Inventory{}, err
	}
	return natsstore.ParseInventory(encoded)
}
