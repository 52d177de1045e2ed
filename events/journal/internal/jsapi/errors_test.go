package jsapi

import (
	"testing"

	"github.com/nats-io/nats-server/v2/server"
	"github.com/nats-io/nats.go/jetstream"
)

func TestErrorCodesAreTheServers(t *testing.T) {
	for ours, theirs := range map[jetstream.ErrorCode]server.ErrorIdentifier{
		codeNoPeers:             server.JSClusterNoPeersErrF,
		codeNoMetaLeader:        server.JSClusterNotAvailErr,
		codeClusterNotLeader:    server.JSClusterNotLeaderErr,
		codeStreamOffline:       server.JSStreamOfflineErr,
		CodeDuplicateInProgress: server.JSStreamDuplicateMessageConflict,
	} {
		if ours != jetstream.ErrorCode(theirs) {
			t.Errorf("code %d is now %d", ours, theirs)
		}
	}
}
