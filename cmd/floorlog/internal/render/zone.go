package render

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"regexp"
	"slices"
	"strings"
	"time"
	_ "time/tzdata" // so that --tz works on a host with no zone database

	"github.com/floorlog/floorlog/events"
	"github.com/floorlog/floorlog/projections/activity"
)

// Zone is the time zone in which times are printed and typed. The zero Zone is UTC.
type Zone struct{ location *time.Location }

// UnmarshalText reads a name from the zone database, or a fixed offset.
func (z *Zone) UnmarshalText(text []byte) (err error) {
	if fixed, err := time.Parse("-07:00", string(text)); err == nil {
		_, offset := fixed.Zone()
		z.location = time.FixedZone("UTC"+string(text), offset)
		return nil
	}
	z.location, err = time.LoadLocation(string(text))
	if err != nil {
		return fmt.Errorf("%q is not a time zone such as UTC, Europe/London or +05:30", text)
	}
	return nil
}

func (z Zone) place() *time.Location { return cmp.Or(z.location, time.UTC) }

func (z Zone) format(t events.Time, layout string) string {
	if t == 0 {
		return ""
	}
	return t.UTC().In(z.place()).Format(layout)
}

// Time prints an instant to the millisecond, with its date and offset.
func (z Zone) Time(t events.Time) string {
	return cmp.Or(z.format(t, "2006-01-02T15:04:05.000Z07:00"), "-")
}

func (z Zone) exact(t events.Time) string { return z.format(t, "2006-01-02T15:04:05.000000000Z07:00") }

// diary prints times of day under a heading for each date.
type diary struct {
	Zone
	day string
}

func (d *diary) clock(w io.Writer, t events.Time) string {
	at := t.UTC().In(d.place())
	if today := at.Format(time.DateOnly); today != d.day {
		d.day = today
		fmt.Fprintf(w, "%s, times in %s\n", today, Line(d.place().String()))
	}
	return at.Format("15:04:05.000Z07:00")
}

var typedTime = regexp.MustCompile(`^(\d{4}-\d\d-\d\d)?(?:(?:^|[T ])(\d\d?:\d\d)(:\d\d)?(\.\d{1,9})? ?(Z|[+-]\d\d:\d\d)?)?$`)

// Parse reads a typed time, and returns the whole period that it names: 14:02 is a whole
// minute. With no date, it is on the day that holds the given instant.
func (z Zone) Parse(text string, day events.Time) (activity.Period, error) {
	parts := typedTime.FindStringSubmatch(strings.ToUpper(strings.TrimSpace(text)))
	if parts == nil || parts[0] == "" || parts[3] == "" && parts[4] != "" {
		return activity.Period{}, fmt.Errorf("%q is not a time such as 14:02:07, 2026-03-01T14:02:07.250 or 2026-03-01T14:02:07+01:00", text)
	}
	date, clock, seconds, fraction, offset := parts[1], parts[2], parts[3], parts[4], parts[5]
	if offset != "" {
		if err := z.UnmarshalText([]byte(strings.Replace(offset, "Z", "UTC", 1))); err != nil {
			return activity.Period{}, err
		}
	}
	date = cmp.Or(date, day.UTC().In(z.place()).Format(time.DateOnly))
	wall, err := time.Parse(time.DateTime, date+" "+cmp.Or(clock, "00:00")+cmp.Or(seconds, ":00")+fraction)
	if err != nil {
		return activity.Period{}, fmt.Errorf("%q is not a date and time that exists", text)
	}
	from, to := z.dayStart(wall), z.dayStart(wall.AddDate(0, 0, 1))
	if clock != "" {
		from, err = z.resolve(wall)
		to = from.Add(unit(seconds, fraction))
	}
	first, outside := activity.Instant(from)
	err = cmp.Or(err, outside)
	if err != nil {
		return activity.Period{}, fmt.Errorf("%q %w", text, err)
	}
	return activity.Period{From: first, To: events.At(to) - 1}, nil
}

// unit is what the last digit of a typed time stands for.
func unit(seconds, fraction string) time.Duration {
	if seconds == "" {
		return time.Minute
	}
	unit := time.Second
	for range len(fraction) - 1 {
		unit /= 10
	}
	return unit
}

// instants returns, in order, every instant at which the zone's clocks show wall, whose own zone is ignored.
// There is none in a gap where the clocks went forward, and two where they went back.
func (z Zone) instants(wall time.Time) (found []time.Time) {
	for _, days := range []int{-1, 0, 1} {
		_, offset := wall.AddDate(0, 0, days).In(z.place()).Zone()
		at := wall.Add(-time.Duration(offset) * time.Second).In(z.place())
		if _, then := at.Zone(); then == offset && !slices.ContainsFunc(found, at.Equal) {
			found = append(found, at)
		}
	}
	slices.SortFunc(found, time.Time.Compare)
	return found
}

func (z Zone) resolve(wall time.Time) (time.Time, error) {
	switch found := z.instants(wall); len(found) {
	case 0:
		return time.Time{}, errors.New("never happened in " + z.place().String() + ", where the clocks went forward")
	case 1:
		return found[0], nil
	default:
		return time.Time{}, fmt.Errorf("happened twice in %v, where the clocks went back; add %s or %s",
			z.place(), found[0].Format("-07:00"), found[1].Format("-07:00"))
	}
}

// dayStart returns a day's first instant, which is after midnight where the clocks skipped that.
func (z Zone) dayStart(midnight time.Time) time.Time {
	for wall := midnight; ; wall = wall.Add(15 * time.Minute) {
		if found := z.instants(wall); len(found) > 0 {
			return found[0]
		}
	}
}
