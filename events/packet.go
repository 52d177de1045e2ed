package events

import (
	"encoding/hex"
	"encoding/json"

	"github.com/floorlog/floorlog/events/mcpt"
)

// Packet is one floor message as it was on the wire.
type Packet []byte

// String describes the message in one line that is safe to print.
func (p Packet) String() string {
	message, err := mcpt.Unmarshal(p)
	if err != nil {
		return "unreadable " + hex.EncodeToString(p)
	}
	return message.String()
}

type packetJSON struct {
	Type string `json:"type,omitempty"`
	Text string `json:"text"`
	Hex  string `json:"hex"`
}

// MarshalJSON gives the bytes in hexadecimal, with a description for people.
func (p Packet) MarshalJSON() ([]byte, error) {
	out := packetJSON{Text: p.String(), Hex: hex.EncodeToString(p)}
	if message, err := mcpt.Unmarshal(p); err == nil {
		out.Type = message.Type.String()
	}
	return json.Marshal(out)
}

// UnmarshalJSON reads the bytes back and ignores the description.
func (p *Packet) UnmarshalJSON(data []byte) (err error) {
	var in packetJSON
	if err := json.Unmarshal(data, &in); err != nil {
		return err
	}
	*p, err = hex.DecodeString(in.Hex)
	return err
}
