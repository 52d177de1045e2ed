package engine

import (
	"testing"
	"time"
)

func TestOnlyAStandingBacklogIsStrain(t *testing.T) {
	const quick, slow = time.Millisecond, 2 * maxWait
	type spell struct{ length, gap, wait time.Duration } // a record every gap, each after that wait
	for name, c := range map[string]struct {
		spells []spell
		want   bool
	}{
		"busy but quick":    {[]spell{{5 * time.Second, quick, quick}}, false},
		"a standing one":    {[]spell{{2 * time.Second, quick, slow}}, true},
		"an election's":     {[]spell{{time.Second, time.Second, quick}, {100 * time.Millisecond, quick / 10, slow}, {time.Second, quick, quick}}, false},
		"a few slow ones":   {[]spell{{5 * time.Second, 100 * time.Millisecond, slow}}, false},
		"one that is over":  {[]spell{{2 * time.Second, quick, slow}, {time.Second, quick, quick}}, false},
		"one, then silence": {[]spell{{2 * time.Second, quick, slow}, {2 * time.Second, 2 * time.Second, slow}}, false},
	} {
		var p pressure
		at := time.Unix(1, 0)
		for _, s := range c.spells {
			for end := at.Add(s.length); at.Before(end); at = at.Add(s.gap) {
				p.observe(at, s.wait)
			}
		}
		if err := p.strain(at); (err != nil) != c.want {
			t.Errorf("%s: %v", name, err)
		}
	}
}
