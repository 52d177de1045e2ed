package whatif_test

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/floorlog/floorlog/events"
	"github.com/floorlog/floorlog/replay/internal/scene"
	"github.com/floorlog/floorlog/replay/whatif"
)

func run(c *scene.Call, settings string) (whatif.Result, error) {
	var changes whatif.Changes
	for setting := range strings.FieldsSeq(settings) {
		if err := changes.Set(setting); err != nil {
			return whatif.Result{}, err
		}
	}
	return whatif.Run(c.Entries(), &changes)
}

func summary(d *whatif.Difference) string {
	if d == nil {
		return ""
	}
	return fmt.Sprintf("%v | %v | %v", d.At.Sub(scene.Start), &d.Logged.Floor, &d.WhatIf.Floor)
}

func TestNoChangeMakesNoDifference(t *testing.T) {
	for seed := range uint64(40) {
		c := scene.Random(seed)
		for _, settings := range []string{"", "t1=4s t2=5s c7=10 preempt_priority=200 mode=" + string(c.State.Config().Mode)} {
			if got, err := run(c, settings); err != nil || !got.SameOutcome || got.Messages != nil || len(got.Assumptions) > 0 || got.Records != c.Head.Index {
				t.Fatalf("seed %d with %q: %+v, %v", seed, settings, got, err)
			}
		}
	}
}

func TestFirstDifferences(t *testing.T) {
	const s = time.Second
	trio := func() *scene.Call { return scene.New().Join("ann ben cy").Request("ann", 5) }
	contest := trio().Speak("ann").Wait(s).Request("ben", 100).Wait(9 * s).Release("ann").Release("ben").Wait(20 * s).End()
	silent := trio().Speak("ann").Wait(10*s).Hush("ann").Wait(s).Request("ben", 0).Wait(5 * s).End()
	mute := trio().Wait(6 * s).End()
	deaf := trio().Speak("ann").Wait(s).Request("ben", 200).Wait(4 * s).End()
	for _, test := range []struct {
		call                        *scene.Call
		settings, outcome, messages string
		assumes                     bool
	}{
		{contest, "t2=5s", "5s | floor taken: ann (speaking); queue: ben | floor pending_revoke: ann (revoked); queue: ben", "0s", false},
		{contest, "t2=60s", "", "0s", false},
		{contest, "t1=100ms", "", "", true},
		{contest, "c7=2", "", "12s", false},
		{contest, "c7=11", "", "20s", false},
		{contest, "t4=5s", "", "15s", false},
		{contest, "preempt_priority=100", "1s | floor taken: ann (speaking); queue: ben | floor pending_revoke: ann (revoked); queue: ben", "", false},
		{contest, "queue_limit=0", "1s | floor taken: ann (speaking); queue: ben | floor taken: ann (speaking)", "", false},
		{contest, "mode=multi_talker", "1s | floor taken: ann (speaking); queue: ben | floor taken: ann (speaking), ben", "0s", false},
		{contest, "mode=cut_in", "1s | floor taken: ann (speaking); queue: ben | floor taken: ben", "", false},
		{silent, "t1=2s", "12s | floor taken: ann (speaking); queue: ben | floor taken: ben", "", true},
		{silent, "t1=500ms", "10.5s | floor taken: ann (speaking) | floor idle", "", true},
		{silent, "t1=6s", "14s | floor taken: ben | floor taken: ann (speaking); queue: ben", "", true},
		{mute, "t1=1s", "1s | floor taken: ann | floor idle", "", false},
		{deaf, "t3=1s", "2s | floor pending_revoke: ann (revoked); queue: ben | floor taken: ben", "", false},
		{deaf, "max_priority.ben=7", "1s | floor pending_revoke: ann (revoked); queue: ben | floor taken: ann (speaking); queue: ben", "", false},
		{deaf, "mode=dual", "1s | floor pending_revoke: ann (revoked); queue: ben | floor taken: ann (speaking), ben (overriding)", "", false},
	} {
		got, err := run(test.call, test.settings)
		messages, _, _ := strings.Cut(summary(got.Messages), " ")
		if err != nil || summary(got.Outcome) != test.outcome || got.SameOutcome != (test.outcome == "") ||
			messages != test.messages || len(got.Assumptions) > 0 != test.assumes {
			t.Errorf("%s: outcome %q, messages %q, assumptions %d, %v", test.settings, summary(got.Outcome), messages, len(got.Assumptions), err)
		}
	}
}

// The oracle is the same radios played again under the other timer.
func TestAShorterTimerFiresWhenItReallyWould(t *testing.T) {
	play := func(t1 time.Duration) *scene.Call {
		return scene.New(func(c *events.Call) { c.Timers.T1 = events.Duration(t1) }).Join("ann ben").Request("ann", 0).
			Wait(30 * time.Millisecond).Speak("ann").Wait(7 * time.Second).Hush("ann").Wait(9 * time.Second).End()
	}
	for t1 := 50 * time.Millisecond; t1 < 4*time.Second; t1 += 317 * time.Millisecond {
		var want events.Time
		for entry := range play(t1).Entries() {
			if e := entry.Event.Expired; e != nil && e.Name == events.EndOfMedia {
				want = entry.Event.At
			}
		}
		if got, err := run(play(4*time.Second), "t1="+t1.String()); err != nil || got.Outcome == nil || got.Outcome.At != want || got.Outcome.Logged.Event != nil {
			t.Errorf("t1=%v: %+v, %v; want a difference at %v", t1, got.Outcome, err, want.Sub(scene.Start))
		}
	}
}

func TestBadSettingsAreNamed(t *testing.T) {
	for settings, want := range map[string]string{
		"t2": "KEY=VALUE", "t5=1s": "t5: is not one of", "t1=soon": "not a duration", "t1=1ms": "timers.t1", "c7=0": "counters.c7",
		"queue_limit=256": "0 to 255", "mode=loud": "mode", "max_priority.zed=1": "no participant had the id zed", "max_priority.=1": "characters",
	} {
		if _, err := run(scene.New().Join("ann"), settings); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: %v", settings, err)
		}
	}
}

func FuzzSettings(f *testing.F) {
	for _, settings := range []string{"t1=1s t3=0s", "mode=dual t12=1s", "max_priority.ann=3 c8=1", "mode=multi_talker max_talkers=3"} {
		f.Add(settings)
	}
	c := scene.Random(0)
	f.Fuzz(func(t *testing.T, settings string) {
		if got, err := run(c, settings); err == nil && (got.SameOutcome != (got.Outcome == nil) || got.Records != c.Head.Index) {
			t.Fatalf("%+v", got)
		}
	})
}
