package render

import (
	"bytes"
	"encoding/csv"
	"strings"
	"testing"
	"time"

	"github.com/floorlog/floorlog/events"
	"github.com/floorlog/floorlog/events/testkit"
)

var someDay = events.At(time.Date(2026, 7, 1, 23, 30, 0, 0, time.UTC))

func zone(t testing.TB, name string) (z Zone) {
	testkit.Must(t, z.UnmarshalText([]byte(name)))
	return z
}

func TestTypedTimes(t *testing.T) {
	for _, test := range []struct{ zone, text, want string }{
		{"UTC", "14:02:07", "2026-07-01T14:02:07.000Z for 1s"},
		{"Europe/London", "9:02", "2026-07-02T08:02:00.000Z for 1m0s"},
		{"Europe/London", "2026-01-05 14:02:07.25", "2026-01-05T14:02:07.250Z for 10ms"},
		{"Europe/London", "2026-10-25T01:30:00+01:00", "2026-10-25T00:30:00.000Z for 1s"},
		{"Europe/London", "2026-10-25t01:30:00z", "2026-10-25T01:30:00.000Z for 1s"},
		{"Europe/London", "2026-10-25", "2026-10-24T23:00:00.000Z for 25h0m0s"},
		{"America/Santiago", "2026-09-06", "2026-09-06T04:00:00.000Z for 23h0m0s"},
		{"+05:30", "2026-03-01T14:02:07", "2026-03-01T08:32:07.000Z for 1s"},
		{"Europe/London", "2026-10-25T01:30:00", "happened twice in Europe/London, where the clocks went back; add +01:00 or +00:00"},
		{"Australia/Lord_Howe", "2026-04-05T01:45", "happened twice"},
		{"Europe/London", "2026-03-29T01:30:00", "never happened in Europe/London"},
		{"UTC", "2026-02-30", "not a date and time that exists"},
		{"UTC", "25:00", "not a date and time that exists"},
		{"UTC", "9999-01-01", "years 1971 to 2261"},
		{"UTC", "01/03/2026", "is not a time such as"},
		{"UTC", " ", "is not a time such as"},
	} {
		period, err := zone(t, test.zone).Parse(test.text, someDay)
		got := Zone{}.Time(period.From) + " for " + (period.To + 1).Sub(period.From).String()
		if err != nil {
			got = err.Error()
		}
		if !strings.Contains(got, test.want) {
			t.Errorf("%q in %s: %s", test.text, test.zone, got)
		}
	}
	if err := new(Zone).UnmarshalText([]byte("Mars/Olympus")); err == nil {
		t.Error("an unknown zone was taken")
	}
}

func FuzzTypedTime(f *testing.F) {
	for _, text := range []string{"14:02", "2026-10-25", "2026-10-25T01:30:00.123456789+01:00"} {
		f.Add(text)
	}
	london := zone(f, "Europe/London")
	f.Fuzz(func(t *testing.T, text string) {
		period, err := london.Parse(text, someDay)
		if err != nil {
			return
		}
		if again, err := london.Parse(london.exact(period.From), 0); err != nil || again.From != period.From || period.To < period.From {
			t.Fatalf("%+v was printed and read as %+v, %v", period, again, err)
		}
	})
}

func TestCSVCellsStayText(t *testing.T) {
	for text, want := range map[string]string{
		"=1+1": "'=1+1", "+44": "'+44", "-1": "'-1", "@SUM(A1)": "'@SUM(A1)", "  =1": "'  =1", "＝1": "'＝1", "'x": "''x", "a;=1": "a;'=1",
		"\t=1": `\t=1`, `a,"b"`: `a,"b"`, "sip:ann@example.test;user=phone": "sip:ann@example.test;user=phone",
	} {
		var file bytes.Buffer
		if err := newSheet(&file, text, "end").flush(); err != nil || !strings.HasSuffix(file.String(), "\r\n") {
			t.Fatalf("%q, %v", &file, err)
		}
		if row, err := csv.NewReader(&file).Read(); err != nil || row[0] != want {
			t.Errorf("%q became %q, %v", text, row, err)
		}
	}
}
