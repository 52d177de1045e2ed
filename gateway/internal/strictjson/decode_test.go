package strictjson_test

import (
	"bytes"
	"encoding/json"
	"errors"
	"reflect"
	"testing"

	"github.com/floorlog/floorlog/events"
	"github.com/floorlog/floorlog/events/testkit"
	"github.com/floorlog/floorlog/gateway/api"
	"github.com/floorlog/floorlog/gateway/internal/strictjson"
)

// agree checks that whatever is accepted means what it does to encoding/json, and that a refusal names a key.
func agree[T events.Call | api.Join](t *testing.T, data []byte) {
	var strict, lax T
	if err := strictjson.Decode(data, &strict); err != nil {
		if invalid, named := errors.AsType[*events.InvalidError](err); !named || invalid.Key == "" {
			t.Fatalf("the error %q names no key", err)
		}
		return
	}
	if err := json.Unmarshal(bytes.TrimPrefix(data, []byte("\ufeff")), &lax); err != nil {
		t.Fatalf("accepted what encoding/json refuses: %v", err)
	}
	if !reflect.DeepEqual(roundTrip(t, strict), roundTrip(t, lax)) {
		t.Fatalf("read %+v, where encoding/json reads %+v", strict, lax)
	}
}

// roundTrip evens out empty and absent lists.
func roundTrip[T events.Call | api.Join](t *testing.T, value T) string {
	data, err := json.Marshal(value)
	testkit.Must(t, err)
	return string(bytes.ReplaceAll(data, []byte("[]"), []byte("null")))
}

const (
	goodCall = `{"id":"c","mode":"dual","timers":{"t1":"4s","t3":null},"allowed_talkers":["a","b"],"queue_limit":3}`
	goodJoin = `{"id":"p","floor_addr":"[::1]:9","ssrc":7,"claims":[{"track":{"references":[1,2]},"ssrc":3}]}`
)

// Without this, a decoder that refused everything would pass FuzzDecode.
func TestGoodBodiesAreAccepted(t *testing.T) {
	testkit.Must(t, strictjson.Decode([]byte(goodCall), new(events.Call)))
	testkit.Must(t, strictjson.Decode([]byte(goodJoin), new(api.Join)))
}

func FuzzDecode(f *testing.F) {
	for _, seed := range []string{
		goodCall, goodJoin,
		`{"id":"c","id":"d"}`, `{"":1}`, `{"timers":[]}`, `null`, "\ufeff{}",
	} {
		f.Add([]byte(seed))
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		agree[events.Call](t, data)
		agree[api.Join](t, data)
	})
}
