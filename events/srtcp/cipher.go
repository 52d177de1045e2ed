package srtcp

import (
	"encoding/binary"
	"errors"
	"fmt"
	"sync"

	"github.com/pion/srtp/v3"

	"github.com/floorlog/floorlog/events"
	"github.com/floorlog/floorlog/events/mcpt"
)

// A datagram is protected as a whole (RFC 7714 section 9.2):
//
//	+---------------------------------------------------------------+
//	|        the first RTCP header and its SSRC, in the clear       |
//	+---------------------------------------------------------------+
//	:                 all that follows, encrypted                   :
//	+---------------------------------------------------------------+
//	:                     the tag, of 16 octets                     :
//	+-+-------------------------------------------------------------+
//	|E|                           index                             |
//	+-+-------------------------------------------------------------+
//	|              MKI, which the tag does not cover                |
//	+---------------------------------------------------------------+
const (
	headerSize  = 8
	tagSize     = 16
	wordSize    = 4
	trailerSize = tagSize + 2*wordSize
)

// Why a datagram is not opened, or not protected.
var (
	ErrUnknownKey = errors.New("srtcp: the datagram does not bear this key's MKI")
	ErrForged     = errors.New("srtcp: the datagram fails authentication")
	ErrExhausted  = errors.New("srtcp: every index has been used")
)

// Label is what a protected datagram shows in the clear. None of it can be trusted before Open.
type Label struct {
	SSRC  mcpt.SSRC
	Index events.SRTCPIndex
	MKI   events.MKI
}

// LabelOf reads a datagram as SRTCP, if it is long enough.
func LabelOf(datagram []byte) (Label, bool) {
	if len(datagram) < headerSize+trailerSize {
		return Label{}, false
	}
	end := datagram[len(datagram)-2*wordSize:]
	return Label{
		SSRC:  mcpt.SSRC(binary.BigEndian.Uint32(datagram[wordSize:])),
		Index: events.SRTCPIndex(binary.BigEndian.Uint32(end)) & events.MaxSRTCPIndex,
		MKI:   events.MKI(binary.BigEndian.Uint32(end[wordSize:])),
	}, true
}

// Cipher protects and opens datagrams under one key. It is safe for concurrent use.
type Cipher struct {
	mki         events.MKI
	fingerprint events.Fingerprint

	mu      sync.Mutex
	context *srtp.Context // holds a counter for each SSRC that was protected or authenticated
}

// NewCipher derives the session keys.
func NewCipher(key Key) (*Cipher, error) {
	if key.IsZero() {
		return nil, errors.New("srtcp: no key was given")
	}
	secret := key.secret()
	context, err := srtp.CreateContext(secret[:keySize], secret[keySize:], srtp.ProtectionProfileAeadAes128Gcm,
		srtp.MasterKeyIndicator(binary.BigEndian.AppendUint32(nil, uint32(key.mki))), srtp.SRTCPNoReplayProtection())
	if err != nil {
		return nil, fmt.Errorf("srtcp: %w", err)
	}
	return &Cipher{mki: key.mki, fingerprint: key.Fingerprint(), context: context}, nil
}

// Fingerprint returns that of the cipher's key.
func (c *Cipher) Fingerprint() events.Fingerprint { return c.fingerprint }

// Protect returns RTCP packets as one SRTCP datagram. The index starts from 1.
// Two different datagrams with one key, SSRC and index give away both, and let
// others be forged.
func (c *Cipher) Protect(packets []byte, index events.SRTCPIndex) ([]byte, error) {
	switch {
	case index > events.MaxSRTCPIndex:
		return nil, ErrExhausted
	case index == 0:
		return nil, errors.New("srtcp: indices start from 1")
	case len(packets) < headerSize:
		return nil, errors.New("srtcp: the packet ends before its SSRC")
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	c.context.SetIndex(binary.BigEndian.Uint32(packets[wordSize:]), uint32(index-1)) // pion counts before it encrypts
	return c.context.EncryptRTCP(nil, packets, nil)
}

// Open verifies a datagram, and returns a copy of its RTCP packets. It does not
// look for replays. Its error is ErrUnknownKey or ErrForged.
func (c *Cipher) Open(datagram []byte) ([]byte, error) {
	if label, fits := LabelOf(datagram); !fits || label.MKI != c.mki {
		return nil, ErrUnknownKey
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	packets, err := c.context.DecryptRTCP(nil, datagram, nil)
	if err != nil {
		return nil, ErrForged
	}
	return packets, nil
}
