package projections

import (
	"github.com/fxamacker/cbor/v2"

	"github.com/floorlog/floorlog/engine/snapshot"
	"github.com/floorlog/floorlog/events"
	"github.com/floorlog/floorlog/projections/activity"
)

// Bursts returns a page of a call's bursts, oldest first, and the After of the next page, or 0.
func Bursts(shard *snapshot.Shard, id events.CallID, query activity.Query) ([]activity.Burst, activity.Number, error) {
	return list[activity.Burst](shard, bursts, id, query)
}

// Requests returns a page of a call's requests, oldest first, and the After of the next page, or 0.
func Requests(shard *snapshot.Shard, id events.CallID, query activity.Query) ([]activity.Request, activity.Number, error) {
	return list[activity.Request](shard, requests, id, query)
}

func list[T activity.Item](shard *snapshot.Shard, space byte, id events.CallID, query activity.Query) ([]T, activity.Number, error) {
	view, err := shard.View()
	if err != nil {
		return nil, 0, err
	}
	defer view.Close()
	prefix := scope(space, id)
	page := activity.Page[T]{Query: query}
	for row, err := range view.Ascend(withNumber(prefix, query.After), endOf(prefix)) {
		if err != nil {
			return nil, 0, err
		}
		var item T
		if err := cbor.Unmarshal(row.Value, &item); err != nil {
			return nil, 0, view.Unreadable(inModelsOf(id, err))
		}
		page.Put(item)
		if page.Full() {
			break
		}
	}
	items, next := page.Items()
	return items, next, nil
}
