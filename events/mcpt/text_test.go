package mcpt

import "testing"

// TestMessages has the usual lines; these are the rest.
func TestString(t *testing.T) {
	for want, m := range map[string]Message{
		`Type(7)`:                      {Type: 7},
		`Idle [none]`:                  {Type: Idle, Indicator: Some[Indicator](0)},
		`Idle release-13 [normal 0x3]`: {Type: Idle, Numbering: Release13Numbering, Indicator: Some(NormalCall | 3)},
		`Revoke cause=5 (unknown) phrase="no way"`:      {Type: Revoke, Cause: Some[Cause](5), Phrase: "no way"},
		`Taken by sip:zoë@x may-request=false`:          {Type: Taken, GrantedParty: "sip:zoë@x", MayRequest: Some(false)},
		`Taken by "\x1b[2J\n"`:                          {Type: Taken, GrantedParty: "\x1b[2J\n"},
		`Request user="\xff" alias="a\u202eb"`:          {User: "\xff", Alias: "a\u202eb"},
		`Request location=altitude:0064`:                {Location: Some(Location{LocationAltitude, []byte{0, 100}})},
		`Request track=[7 8 type=chief queueing]`:       {Track: &TrackInfo{true, "chief", []Reference{7, 8}}},
		`Request position=2 queue-priority=1`:           {QueueInfo: Some(QueueInfo{2, 1})},
		`Ack source=9`:                                  {Type: Ack, Source: Some[Source](9)},
		`QueuedRequests cancel users=[]`:                {Type: QueuedRequests, Purpose: Some(PurposeCancel), QueuedUsers: []URI{}},
		`Taken talkers=[a, "b,c"] ssrcs=[0x1, 0x2]`:     {Type: Taken, GrantedUsers: []URI{"a", "b,c"}, AudioSSRCs: []SSRC{1, 2}},
		`Taken aliases=["", fa] locations=[none, none]`: {Type: Taken, Aliases: []URI{"", "fa"}, Locations: []Location{{}, {}}},
	} {
		if got := m.String(); got != want {
			t.Errorf("got  %s\nwant %s", got, want)
		}
	}
}
