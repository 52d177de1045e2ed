package events

import (
	"encoding/binary"
	"encoding/hex"
	"errors"
	"fmt"
)

// MKI names a master key in each SRTCP packet (TS 33.180 9.4.6). As text it is 8 hexadecimal digits.
type MKI uint32

func (m MKI) String() string { return fmt.Sprintf("%08x", uint32(m)) }

// MarshalText implements encoding.TextMarshaler.
func (m MKI) MarshalText() ([]byte, error) { return []byte(m.String()), nil }

// UnmarshalText implements encoding.TextUnmarshaler. Its error does not quote the text, which may be a misplaced key.
func (m *MKI) UnmarshalText(text []byte) error {
	octets, err := hex.DecodeString(string(text))
	if err != nil || len(octets) != 4 {
		return errors.New("must be 8 hexadecimal digits")
	}
	*m = MKI(binary.BigEndian.Uint32(octets))
	return nil
}

// Fingerprint is the same for one master key and salt wherever they are given, and does not reveal them.
type Fingerprint [16]byte

// SealedKey is a participant's SRTCP master key and salt as the log holds them (clause 13).
type SealedKey struct {
	MKI         MKI         `cbor:"1,keyasint" json:"mki"`
	Fingerprint Fingerprint `cbor:"2,keyasint" json:"-"`
	Sealed      []byte      `cbor:"3,keyasint" json:"-"` // under an operator's key
}

// SRTCPIndex numbers the datagrams that one SSRC protects (RFC 3711 3.4).
type SRTCPIndex uint32

// MaxSRTCPIndex is the last of them, since an index has 31 bits.
const MaxSRTCPIndex SRTCPIndex = 1<<31 - 1

// Authenticated says that a message came in an SRTCP datagram which was verified.
type Authenticated struct {
	Fingerprint Fingerprint `cbor:"1,keyasint"           json:"-"`
	MKI         MKI         `cbor:"2,keyasint"           json:"mki"`
	Index       SRTCPIndex  `cbor:"3,keyasint"           json:"index"`
	Part        Count       `cbor:"4,keyasint,omitempty" json:"part,omitempty"` // the messages before it in the datagram
}

// windowSize is the least that RFC 3711 3.3.2 allows.
const windowSize = 64

// ReplayWindow is which indices have been taken from one SSRC under one key. The zero window has taken none.
type ReplayWindow struct {
	Highest SRTCPIndex `cbor:"1,keyasint,omitempty"`
	Taken   uint64     `cbor:"2,keyasint,omitempty"` // bit n stands for Highest-n
}

// Newest reports whether index is above all that were taken.
func (w ReplayWindow) Newest(index SRTCPIndex) bool { return w.Taken == 0 || index > w.Highest }

// Fresh reports whether index is known not to have been taken.
func (w ReplayWindow) Fresh(index SRTCPIndex) bool {
	return w.Newest(index) || w.Highest-index < windowSize && w.Taken>>(w.Highest-index)&1 == 0
}

// With returns the window once index has been taken.
func (w ReplayWindow) With(index SRTCPIndex) ReplayWindow {
	if w.Newest(index) {
		return ReplayWindow{Highest: index, Taken: w.Taken<<(index-w.Highest) | 1}
	}
	w.Taken |= 1 << (w.Highest - index)
	return w
}
