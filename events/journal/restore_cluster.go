package journal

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
)

const (
	restoreSubject = "floorlog-ctl.restore"

	// farewell is how long the restoring node goes on repeating the outcome to a node that does not answer.
	farewell = 5 * time.Second
)

// restoreNews is what the restoring node of an embedded cluster tells the others. Each answers with its name once it is in that state.
type restoreNews struct {
	Copies  map[string]Seq `json:"copies,omitempty"` // where each stream ends
	Over    bool           `json:"over,omitempty"`
	Failure string         `json:"failure,omitempty"`
}

// awaitCopies waits until every replica has all of every stream, since until then one disk holds the only copy.
func (j *Journal) awaitCopies(ctx context.Context) error {
	for j.replicas > 1 {
		j.mu.Lock()
		streams := slices.Collect(maps.Values(j.streams))
		j.mu.Unlock()
		news, current := restoreNews{Copies: map[string]Seq{}}, true
		for _, s := range streams {
			info, err := s.view(ctx)
			if err != nil {
				return err
			}
			news.Copies[s.name] = Seq(info.State.LastSeq)
			for _, peer := range info.Cluster.Replicas {
				current = current && peer.Current && peer.Lag == 0
			}
		}
		if current && j.embedded == nil {
			break
		} else if current && j.embedded.hasCopies(news.Copies) {
			return j.tellNodes(ctx, news)
		}
		if err := sleep(ctx, minPatience); err != nil {
			return err
		}
	}
	return nil
}

// hasCopies reports whether this node's own store has come as far in each stream of which it is a replica.
func (e *embedded) hasCopies(ends map[string]Seq) bool {
	srv := e.current.Load()
	state, err := srv.Jsz(&server.JSzOptions{Account: journalAccount, Streams: true})
	if err != nil {
		return false
	}
	held := map[string]Seq{}
	for _, account := range state.AccountDetails {
		for _, stream := range account.Streams {
			held[stream.Name] = Seq(stream.State.LastSeq)
		}
	}
	for name, end := range ends {
		if last, found := held[name]; last < end && (found || srv.JetStreamIsStreamAssigned(journalAccount, name)) {
			return false
		}
	}
	return true
}

// announceRestore lets the other nodes of an embedded cluster stop.
func (j *Journal) announceRestore(ctx context.Context, failure error) {
	if j.embedded == nil || j.embedded.cluster == nil {
		return
	}
	news := restoreNews{Over: true}
	if failure != nil {
		news.Failure = failure.Error()
	}
	ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), farewell)
	defer cancel()
	_ = j.tellNodes(ctx, news) // one that has not heard keeps its mark, and will not serve
}

func (j *Journal) tellNodes(ctx context.Context, news restoreNews) error {
	data, err := json.Marshal(news)
	if err != nil {
		return err
	}
	others := len(j.embedded.cluster.others())
	answers := make(chan *nats.Msg, others)
	inbox, err := j.side.ChanSubscribe(j.side.NewInbox(), answers)
	if err != nil {
		return err
	}
	defer inbox.Unsubscribe() //nolint:errcheck // it fails only on a closed connection
	again := time.After(0)
	for heard := map[string]bool{}; len(heard) < others; {
		select {
		case <-again:
			again, _ = time.After(minPatience), j.side.PublishRequest(restoreSubject, inbox.Subject, data)
		case answer := <-answers:
			heard[string(answer.Data)] = true
		case <-ctx.Done():
			return fmt.Errorf("%d of the %d other nodes have their copies: %w", len(heard), others, context.Cause(ctx))
		}
	}
	return nil
}

// receiveRestore lends this node's store to a restore that another node is making.
func (j *Journal) receiveRestore(ctx context.Context) error {
	feed, err := j.side.SubscribeSync(restoreSubject)
	if err != nil {
		return err
	}
	for {
		msg, err := feed.NextMsgWithContext(ctx)
		if err != nil {
			return fmt.Errorf("waiting for the node that has the backup: %w", err)
		}
		var news restoreNews
		if json.Unmarshal(msg.Data, &news) != nil || !j.embedded.hasCopies(news.Copies) {
			continue
		}
		_ = msg.Respond([]byte(j.embedded.cluster.Node)) // it asks again
		if !news.Over {
			continue
		}
		_ = sleep(ctx, minPatience) // for the answer to leave before the server stops
		if news.Failure != "" {
			return errors.New("on the node that has the backup: " + news.Failure)
		}
		return nil
	}
}
