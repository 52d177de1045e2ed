package backup

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"

	"github.com/floorlog/floorlog/events/journal/internal/jsapi"
)

const (
	newsSubject = "floorlog-ctl.restore"

	// announceTimeout is how long the restoring node repeats the outcome to a node that does not answer.
	announceTimeout = 5 * time.Second
)

// restoreNews is what the restoring node of an embedded cluster tells the others.
// Each answers with its name, once its own copies go as far as the news says.
type restoreNews struct {
	Copies  map[string]uint64 `json:"copies,omitempty"` // the last sequence of each stream
	Over    bool              `json:"over,omitempty"`
	Failure string            `json:"failure,omitempty"`
}

// awaitCopies waits until every replica has all of every stream, since until then one disk holds the only copy.
func (t Target) awaitCopies(ctx context.Context) error {
	if t.Replicas <= 1 {
		return nil
	}
	for {
		states, err := t.OpenStreamStates(ctx)
		if err != nil {
			return err
		}
		ends, current := summarise(states)
		if current && t.Server == nil {
			return nil
		}
		if current && t.Server.HasReached(ends) {
			return t.tellNodes(ctx, restoreNews{Copies: ends})
		}
		if err := jsapi.Sleep(ctx, jsapi.MinPatience); err != nil {
			return err
		}
	}
}

// summarise returns each stream's last sequence, and whether the leaders believe every replica to have it.
func summarise(states []*jetstream.StreamInfo) (ends map[string]uint64, current bool) {
	ends = map[string]uint64{}
	current = true
	for _, info := range states {
		ends[info.Config.Name] = info.State.LastSeq
		for _, peer := range info.Cluster.Replicas {
			if !peer.Current || peer.Lag > 0 {
				current = false
			}
		}
	}
	return ends, current
}

// announceOutcome tells the other nodes of an embedded cluster that the restore is over, so that they can stop.
func (t Target) announceOutcome(ctx context.Context, failure error) {
	if t.Server == nil || t.Server.Cluster() == nil {
		return
	}
	news := restoreNews{Over: true}
	if failure != nil {
		news.Failure = failure.Error()
	}
	ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), announceTimeout)
	defer cancel()
	_ = t.tellNodes(ctx, news) // a node that has not heard stays half restored, and will not serve
}

// tellNodes repeats news until every other node has answered.
func (t Target) tellNodes(ctx context.Context, news restoreNews) error {
	data, err := json.Marshal(news)
	if err != nil {
		return err
	}
	others := len(t.Server.Cluster().Others())
	answers := make(chan *nats.Msg, others)
	inbox, err := t.Side.ChanSubscribe(t.Side.NewInbox(), answers)
	if err != nil {
		return err
	}
	defer inbox.Unsubscribe() //nolint:errcheck // it fails only on a closed connection
	answered := map[string]bool{}
	resend := time.After(0)
	for len(answered) < others {
		select {
		case <-resend:
			_ = t.Side.PublishRequest(newsSubject, inbox.Subject, data) // it is sent again
			resend = time.After(jsapi.MinPatience)
		case answer := <-answers:
			answered[string(answer.Data)] = true
		case <-ctx.Done():
			return fmt.Errorf("%d of the %d other nodes have their copies: %w", len(answered), others, context.Cause(ctx))
		}
	}
	return nil
}

// receive keeps this node's server running as a replica until another node has finished the restore.
func (t Target) receive(ctx context.Context) error {
	feed, err := t.Side.SubscribeSync(newsSubject)
	if err != nil {
		return err
	}
	for {
		msg, err := feed.NextMsgWithContext(ctx)
		if err != nil {
			return fmt.Errorf("waiting for the node that has the backup: %w", err)
		}
		var news restoreNews
		if json.Unmarshal(msg.Data, &news) != nil || !t.Server.HasReached(news.Copies) {
			continue
		}
		_ = msg.Respond([]byte(t.Server.Cluster().Node)) // without an answer, the news is repeated
		if !news.Over {
			continue
		}
		_ = jsapi.Sleep(ctx, jsapi.MinPatience) // for the answer to leave before the server stops
		if news.Failure != "" {
			return errors.New("on the node that has the backup: " + news.Failure)
		}
		return nil
	}
}
