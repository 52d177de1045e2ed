package offnetwork_test

import (
	"testing"

	"github.com/floorlog/floorlog/engine/offnetwork"
	"github.com/floorlog/floorlog/engine/participant"
)

// TestAnnexC follows table C.2.1-1 row by row, with each branch of a conditional row.
func TestAnnexC(t *testing.T) {
	for _, row := range []struct {
		route, trigger string
		want           participant.State
	}{
		{"silence", "Granted to=cy", offnetwork.HasNoPermission},
		{"silence", "media", offnetwork.HasNoPermission},
		{"silence", "press", offnetwork.PendingRequest},
		{"silence private", "wait for=4s; Request", offnetwork.PendingGranted},
		{"silence", "Request", offnetwork.Silence},
		{"silence", "Taken", offnetwork.HasNoPermission},
		{"silence", "release-step-1", offnetwork.StartStop},
		{"silence", "wait for=600s", offnetwork.StartStop},

		{"no-permission", "Granted to=cy", offnetwork.HasNoPermission},
		{"no-permission", "media", offnetwork.HasNoPermission},
		{"no-permission", "press", offnetwork.PendingRequest},
		{"no-permission", "Release", offnetwork.Silence},
		{"no-permission", "wait for=4s", offnetwork.Silence},
		{"no-permission", "release-step-1", offnetwork.StartStop},

		{"pending", "wait for=80ms", offnetwork.PendingRequest},
		{"pending", "wait for=120ms", offnetwork.HasPermission},
		{"pending", "Granted", offnetwork.HasPermission},
		{"pending", "Deny", offnetwork.HasNoPermission},
		{"pending", "wait for=100ms; media; wait for=20ms", offnetwork.PendingRequest},
		{"pending", "Granted to=cy", offnetwork.PendingRequest},
		{"pending", "wait for=100ms; Request from=cy; wait for=100ms", offnetwork.PendingRequest},
		{"pending", "Taken from=cy", offnetwork.PendingRequest},
		{"pending", "Position", offnetwork.Queued},
		{"pending", "Position to=cy", offnetwork.PendingRequest},
		{"pending", "release", offnetwork.Silence},
		{"pending", "release-step-1", offnetwork.StartStop},

		{"offered", "press", offnetwork.HasPermission},
		{"queued", "keep-place; press", offnetwork.Queued},
		{"queued", "Deny", offnetwork.HasNoPermission},
		{"offered", "wait for=3s", offnetwork.Silence},
		{"queued", "release", offnetwork.HasNoPermission},
		{"queued", "wait for=4s", offnetwork.PendingRequest},
		{"queued", "keep-place; Granted", offnetwork.Queued},
		{"queued", "Granted to=cy queue=(ann)", offnetwork.Queued},
		{"queued", "Position", offnetwork.Queued},
		{"queued", "media", offnetwork.Queued},
		{"queued", "request-position", offnetwork.Queued},
		{"queued", "release-step-1", offnetwork.StartStop},
		{"queued", "request-position; wait for=160ms", offnetwork.Queued},
		{"queued", "request-position; wait for=240ms", offnetwork.Silence},

		{"permission", "release", offnetwork.Silence},
		{"permission", "Request F; release", offnetwork.PendingGranted},
		{"permission", "Request priority=1", offnetwork.PendingGranted},
		{"permission", "Request", offnetwork.HasPermission},
		{"permission", "Release", offnetwork.HasPermission},
		{"permission", "PositionRequest", offnetwork.HasPermission},
		{"permission", "release-step-1", offnetwork.StartStop},
		{"permission", "wait for=27s", offnetwork.HasPermission},
		{"permission", "wait for=30s", offnetwork.Silence},
		{"permission", "Request F; wait for=30s", offnetwork.PendingGranted},

		{"handing-over", "media", offnetwork.HasNoPermission},
		{"pre-empted", "wait for=240ms", offnetwork.PendingGranted},
		{"pre-empted", "wait for=320ms", offnetwork.Silence},
		{"handing-over", "wait for=320ms", offnetwork.PendingGranted},
		{"handing-over", "press", offnetwork.PendingGranted},
		{"handing-over", "Request from=dee F", offnetwork.PendingGranted},
		{"handing-over", "Release from=cy", offnetwork.PendingGranted},
		{"handing-over", "wait for=3320ms", offnetwork.PendingGranted},
		{"handing-over", "Release from=cy; wait for=3320ms", offnetwork.Silence},
		{"handing-over", "release-step-1", offnetwork.StartStop},

		{"start-stop", "establish originating", offnetwork.HasPermission},
		{"start-stop", "establish", offnetwork.Silence},
		{"start-stop", "establish private", offnetwork.HasNoPermission},
		{"start-stop", "establish broadcast", offnetwork.HasNoPermission},
		{"start-stop", "press", offnetwork.PendingRequest},
		{"start-stop", "Taken", offnetwork.HasNoPermission},
		{"start-stop", "media", offnetwork.HasNoPermission},
		{"start-stop", "Granted to=cy", offnetwork.HasNoPermission},
	} {
		if got := design.StateAfter(t, "new queueing in="+row.route+";"+row.trigger); got != row.want {
			t.Errorf("%s, %s: '%s', want '%s'", row.route, row.trigger, got, row.want)
		}
	}
}
