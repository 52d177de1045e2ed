package main

import (
	"fmt"
	"math"
	"regexp"
	"strconv"
	"strings"
	"time"

	"github.com/floorlog/floorlog/events"
	"github.com/floorlog/floorlog/gateway/node"
)

type retentionFlags struct {
	For  age      `name:"retain-for"  placeholder:"TIME" env:"FLOORLOG_RETAIN_FOR"  help:"Remove a call this long after it ended, such as 90d or 36h. By default all are kept."`
	Size byteSize `name:"retain-size" placeholder:"SIZE" env:"FLOORLOG_RETAIN_SIZE" help:"Remove the earliest calls to end while a shard's log is larger than this, such as 20GB or 512MiB."`
}

func (f retentionFlags) retention() node.Retention {
	return node.Retention{For: time.Duration(f.For), Size: uint64(f.Size)}
}

// quantity matches a number, its unit, and whatever follows.
var quantity = regexp.MustCompile(`^(\d+(?:\.\d+)?) ?([A-Za-z]+)(.*)$`)

// age is a duration that may begin with days, as in 90d or 1d12h. 0 is no limit.
type age time.Duration

func (a *age) UnmarshalText(text []byte) error {
	spelt := string(text)
	days := 0.0
	if parts := quantity.FindStringSubmatch(spelt); parts != nil && parts[2] == "d" {
		days, _ = strconv.ParseFloat(parts[1], 64) // a number that is too large parses as infinity, which is refused below
		spelt = "0s" + parts[3]
	}
	rest, err := time.ParseDuration(spelt)
	whole := days * float64(24*time.Hour)
	if err != nil || rest < 0 || whole+float64(rest) >= math.MaxInt64 {
		return fmt.Errorf("%s is not a time such as 90d, 36h or 1d12h, of 290 years at most", events.Quote(string(text)))
	}
	*a = age(time.Duration(whole) + rest)
	return nil
}

// byteSize is a number of bytes. It needs its unit, since a bare 500 that was meant as megabytes would remove every call. 0 is no limit.
type byteSize uint64

var byteUnits = map[string]float64{
	"b": 1, "kb": 1e3, "mb": 1e6, "gb": 1e9, "tb": 1e12, "kib": 1 << 10, "mib": 1 << 20, "gib": 1 << 30, "tib": 1 << 40,
}

func (s *byteSize) UnmarshalText(text []byte) error {
	if string(text) == "0" {
		*s = 0
		return nil
	}
	if parts := quantity.FindStringSubmatch(string(text)); parts != nil && parts[3] == "" {
		number, _ := strconv.ParseFloat(parts[1], 64) // a number that is too large parses as infinity, which is refused below
		if unit, known := byteUnits[strings.ToLower(parts[2])]; known && number*unit < math.MaxInt64 {
			*s = byteSize(math.Ceil(number * unit))
			return nil
		}
	}
	return fmt.Errorf("%s is not a size such as 20GB or 512MiB; the units are B, kB, MB, GB, TB, KiB, MiB, GiB and TiB", events.Quote(string(text)))
}
