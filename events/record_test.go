package events_test

import (
	"errors"
	"slices"
	"strings"
	"testing"

	"github.com/floorlog/floorlog/events"
)

func chain(tb testing.TB, epochs ...events.Epoch) (records [][]byte) {
	var head events.Head
	for i, epoch := range epochs {
		step := events.Step{
			Event:     events.Event{At: events.Time(i), Created: &events.Created{Call: events.NewCall("c")}},
			Decisions: []events.Decision{{Clause: "6.3.4.2.2", Floor: &events.Floor{State: events.FloorIdle}}},
		}
		data, next, err := head.Seal(1, epoch, []events.Step{step})
		if err != nil {
			tb.Fatal(err)
		}
		records, head = append(records, data), next
	}
	return records
}

func open(records ...[]byte) (head events.Head, err error) {
	for _, data := range records {
		if _, head, err = head.Open(data); err != nil {
			break
		}
	}
	return head, err
}

func TestChain(t *testing.T) {
	r := chain(t, 1, 1, 2)
	if head, err := open(r...); err != nil || head.Index != 3 || head.Epoch != 2 {
		t.Fatalf("a whole chain gives %+v, %v", head, err)
	}
	for name, records := range map[string][][]byte{
		"missing":        {r[0], r[2]},
		"reordered":      {r[1], r[0]},
		"repeated":       {r[0], r[0]},
		"cut":            {r[0][:len(r[0])-1]},
		"lengthened":     {append(slices.Clone(r[0]), 0)},
		"an old owner's": chain(t, 2, 1),
	} {
		if _, err := open(records...); !errors.Is(err, events.ErrDamaged) {
			t.Errorf("a record that is %s gives %v", name, err)
		}
	}
	for i := range r[0] {
		altered := slices.Clone(r[0])
		altered[i] ^= 1
		if _, err := open(altered, r[1]); err == nil {
			t.Errorf("a change to byte %d goes unnoticed", i)
		}
	}
}

func TestQuote(t *testing.T) {
	for text, want := range map[string]string{
		"sip:ann@x": "sip:ann@x", "消防": "消防", "": `""`, "a b": `"a b"`, "a,b": `"a,b"`,
		"\x1b[2J": `"\x1b[2J"`, "\xff": `"\xff"`, "a\u202eb": `"a\u202eb"`,
	} {
		if got := events.Quote(text); got != want {
			t.Errorf("Quote(%q) = %s, want %s", text, got, want)
		}
	}
}

// FuzzOpen checks that any record which opens can be sealed again and printed on a terminal.
func FuzzOpen(f *testing.F) {
	f.Add(chain(f, 1)[0])
	f.Fuzz(func(t *testing.T, data []byte) {
		record, _, err := events.Head{}.Open(data)
		if err != nil {
			return
		}
		again, _, err := events.Head{}.Seal(record.Rules, record.Epoch, record.Steps)
		if _, failed := open(again); err != nil || failed != nil {
			t.Fatal("sealing it again:", err, failed)
		}
		for _, step := range record.Steps {
			text := step.Event.String()
			for _, d := range step.Decisions {
				text += d.String()
			}
			if strings.ContainsFunc(text, func(r rune) bool { return r < ' ' }) {
				t.Fatalf("printed as %q", text)
			}
		}
	})
}
