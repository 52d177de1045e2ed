package fold_test

import (
	"fmt"
	"net/netip"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/floorlog/floorlog/engine/call"
	"github.com/floorlog/floorlog/events"
	"github.com/floorlog/floorlog/events/mcpt"
)

const (
	serverSSRC mcpt.SSRC = 0x5e5e5e5e
	firstOwn   mcpt.SSRC = 0x11000000
	firstSpare mcpt.SSRC = 0x77000000
)

// cast gives each name in a script its numbers, and turns them back into the
// name for the transcript.
type cast struct{ names []string }

func (c *cast) index(name string) int {
	if !slices.Contains(c.names, name) {
		c.names = append(c.names, name)
	}
	return slices.Index(c.names, name)
}

func (c *cast) spare(name string) mcpt.SSRC { return firstSpare + mcpt.SSRC(c.index(name)) }

// ssrc reads "ann", which is her own, "ann-spare", or a number.
func (c *cast) ssrc(text string) mcpt.SSRC {
	if number, err := strconv.ParseUint(text, 0, 32); err == nil {
		return mcpt.SSRC(number)
	}
	if name, spare := strings.CutSuffix(text, "-spare"); spare {
		return c.spare(name)
	}
	return firstOwn + mcpt.SSRC(c.index(text))
}

func (c *cast) address(name string, port uint16) netip.AddrPort {
	return netip.AddrPortFrom(netip.AddrFrom4([4]byte{192, 0, 2, byte(1 + c.index(name))}), port)
}

// track reads "zed" or "west/zed". The radio's reference is the first, and
// each function on the way has added the next.
func (c *cast) track(path string) *mcpt.TrackInfo {
	switch path {
	case "":
		return nil
	case "function":
		return call.FunctionTrack()
	}
	track := &mcpt.TrackInfo{}
	for _, name := range slices.Backward(strings.Split(path, "/")) {
		track.References = append(track.References, mcpt.Reference(c.spare(name)))
	}
	return track
}

// party reads "ann", or "north/zed" for a radio behind a non-controlling function.
func (c *cast) party(text string) events.Party {
	id, path, _ := strings.Cut(text, "/")
	return events.Party{Participant: events.ParticipantID(id), Path: events.PathOf(c.track(path))}
}

// radioOf returns the last name of a party.
func radioOf(party string) string { return party[strings.LastIndex(party, "/")+1:] }

// uri reads "ann", or "ann+100" for a URI padded with 100 more octets.
func uri(text string) mcpt.URI {
	if text == "" {
		return ""
	}
	name, extra, _ := strings.Cut(text, "+")
	padding, _ := strconv.Atoi(extra)
	return mcpt.URI("sip:" + name + strings.Repeat("~", padding) + "@example.test")
}

// rename writes names in place of numbers: "#ann" for an SSRC, "ann" for a reference.
func (c *cast) rename(text string) string {
	pairs := []string{`4294967295 type="non-controlling function"`, "function"}
	for _, name := range c.names {
		spare := c.spare(name)
		pairs = append(pairs,
			c.ssrc(name).String(), "#"+name,
			spare.String(), "#"+name+"-spare",
			fmt.Sprintf("/%08x", uint32(spare)), "/"+name,
			strconv.Itoa(int(spare)), name)
	}
	text = shortURI.ReplaceAllStringFunc(text, func(long string) string {
		parts := shortURI.FindStringSubmatch(long)
		if parts[2] != "" {
			return parts[1] + "+" + strconv.Itoa(len(parts[2]))
		}
		return parts[1]
	})
	return strings.NewReplacer(pairs...).Replace(text)
}

var shortURI = regexp.MustCompile(`sip:([\w-]+)(~*)@example\.test`)
