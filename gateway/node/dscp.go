package node

import (
	"fmt"
	"strconv"
	"strings"

	"github.com/floorlog/floorlog/gateway/internal/udp"
)

// DSCP is a Differentiated Services code point (RFC 2474), from 0 to 63.
type DSCP uint8

const (
	// ExpeditedForwarding is the default for floor messages and for voice (RFC 3246).
	ExpeditedForwarding DSCP = 46

	maxDSCP DSCP = 63
)

// dscpNames are the code points that have names (RFC 2474, 2597, 3246, 5865 and 8622).
var dscpNames = map[string]DSCP{
	"BE": 0, "DF": 0, "LE": 1, "VA": 44, "EF": ExpeditedForwarding,
	"CS0": 0, "CS1": 8, "CS2": 16, "CS3": 24, "CS4": 32, "CS5": 40, "CS6": 48, "CS7": 56,
	"AF11": 10, "AF12": 12, "AF13": 14, "AF21": 18, "AF22": 20, "AF23": 22,
	"AF31": 26, "AF32": 28, "AF33": 30, "AF41": 34, "AF42": 36, "AF43": 38,
}

// UnmarshalText reads a number, or a name such as EF, AF41 or CS5.
func (d *DSCP) UnmarshalText(text []byte) error {
	word := strings.ToUpper(strings.TrimSpace(string(text)))
	if named, known := dscpNames[word]; known {
		*d = named
		return nil
	}
	number, err := strconv.ParseUint(word, 10, 8)
	if err != nil || DSCP(number) > maxDSCP {
		return fmt.Errorf("%.20q is not a number from 0 to %d, or a name such as EF, AF41 or CS5", text, maxDSCP)
	}
	*d = DSCP(number)
	return nil
}

func (c *Config) validateDSCP() error {
	for flag, mark := range map[string]*DSCP{"--dscp-floor": c.FloorDSCP, "--dscp-media": c.MediaDSCP} {
		if mark != nil && *mark > maxDSCP {
			return fmt.Errorf("%s must be between 0 and %d", flag, maxDSCP)
		}
	}
	return nil
}

// orDefault returns a setting's code point, given or not.
func (d *DSCP) orDefault() udp.DSCP {
	if d == nil {
		return udp.DSCP(ExpeditedForwarding)
	}
	return udp.DSCP(*d)
}
