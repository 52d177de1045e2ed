package natsserver

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"slices"
	"time"

	"github.com/nats-io/nats-server/v2/server"
	"github.com/nats-io/nats.go"

	"github.com/floorlog/floorlog/events/journal/internal/natsstore"
)

const (
	// raftStatusSubject asks every server about its Raft groups. Any release answers it.
	raftStatusSubject = "$SYS.REQ.SERVER.PING.RAFTZ"

	// surveyPatience is how long answers are collected.
	surveyPatience = 200 * time.Millisecond
	// maxAnswers bounds the answers to one survey.
	maxAnswers = 256
)

// raftAccounts are those that have Raft groups: the metadata's, and the streams'.
var raftAccounts = []string{systemAccount, JournalAccount}

// A survey finds out whether the other nodes can do without this node's copy.
//
// They can once a majority of each Raft group, this node not counted, has proved a
// copy with every entry that this node may have acknowledged. Any later majority
// includes one of those nodes, so this one can forget everything and elect nobody
// who lacks an entry.
type survey struct {
	conn       *nats.Conn // as the system account
	ownName    string
	ownCommits natsstore.Commits
	token      string // names the proofs that this survey asks for
}

// replicas are the other nodes' states of one Raft group, by node.
type replicas map[string]server.RaftzGroup

// check says why the others cannot do without this node's copy, or returns nil.
func (v *survey) check(ctx context.Context) error {
	before, err := v.ask(ctx)
	if err != nil {
		return err
	}
	// An entry that this node helped to commit is on one node at least of any majority of the others.
	needed := natsstore.Commits{natsstore.MetaGroup: 0}
	maps.Copy(needed, v.ownCommits)
	for group, states := range before {
		for _, state := range states {
			needed[group] = max(needed[group], state.PIndex)
		}
	}
	after, err := v.ask(ctx)
	if err != nil {
		return err
	}
	for _, group := range slices.Sorted(maps.Keys(needed)) {
		if err := before[group].checkMajority(group, 0); err != nil {
			return err
		}
		if err := after[group].checkMajority(group, needed[group]); err != nil {
			return err
		}
	}
	// Any of them may lead, and so be the one that is copied.
	return askForProofs(ctx, v.conn, slices.Sorted(maps.Keys(after[natsstore.MetaGroup])), v.token)
}

// checkMajority returns an error unless a majority of the group has applied its log up to an index.
func (r replicas) checkMajority(group string, index uint64) error {
	if len(r) == 0 {
		return fmt.Errorf("no other node answers for Raft group %s", group)
	}
	majority := 2 // of the smallest cluster
	holders := 0
	for _, state := range r {
		majority = max(majority, state.QuorumNeeded)
		if state.Applied >= index && !state.Paused && !state.CatchingUp && state.PIndex > 0 {
			holders++
		}
	}
	if holders < majority {
		return fmt.Errorf("%d other nodes must be up to date in Raft group %s, and only %d can be seen to be", majority, group, holders)
	}
	return nil
}

// ask returns the other nodes' Raft groups by name.
func (v *survey) ask(ctx context.Context) (map[string]replicas, error) {
	answers := make(chan *nats.Msg, maxAnswers)
	inbox, err := v.conn.ChanSubscribe(v.conn.NewInbox(), answers)
	if err != nil {
		return nil, err
	}
	defer inbox.Unsubscribe() //nolint:errcheck // it fails only on a closed connection
	for _, account := range raftAccounts {
		request, err := json.Marshal(server.RaftzOptions{AccountFilter: account})
		if err := errors.Join(err, v.conn.PublishRequest(raftStatusSubject, inbox.Subject, request)); err != nil {
			return nil, err
		}
	}
	groups := map[string]replicas{}
	deadline := time.After(surveyPatience)
	for {
		select {
		case msg := <-answers:
			v.addAnswer(groups, msg.Data)
		case <-deadline:
			return groups, nil
		case <-ctx.Done():
			return nil, ctx.Err()
		}
	}
}

// addAnswer adds a server's groups. An answer that cannot be read counts as none.
func (v *survey) addAnswer(groups map[string]replicas, data []byte) {
	var answer server.ServerAPIRaftzResponse
	if json.Unmarshal(data, &answer) != nil || answer.Server == nil || answer.Data == nil || answer.Server.Name == v.ownName {
		return
	}
	for _, states := range *answer.Data {
		for group, state := range states {
			if groups[group] == nil {
				groups[group] = replicas{}
			}
			groups[group][answer.Server.Name] = state
		}
	}
}
