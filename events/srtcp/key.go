// Package srtcp protects floor messages (TS 24.380 clause 13) with
// AEAD_AES_128_GCM and a 32-bit MKI (TS 33.180 9.4), and seals their keys for
// the log. It keeps no indices: not using one twice is its callers' duty.
package srtcp

import (
	"crypto/hmac"
	"crypto/sha256"
	"encoding/hex"
	"fmt"

	"github.com/floorlog/floorlog/events"
)

// Octets in a master key and a master salt (RFC 7714 section 12).
const (
	keySize  = 16
	saltSize = 12
)

// material is a master key and then its salt.
type material [keySize + saltSize]byte

// Key is a master key, its salt and its MKI. The zero Key is no key. Printing
// or encoding one gives the MKI at most.
type Key struct {
	mki    events.MKI
	secret func() *material // a function, since reflection cannot look into one
}

func keyOf(mki events.MKI, secret *material) Key {
	return Key{mki: mki, secret: func() *material { return secret }}
}

// ParseKey reads 8, 32 and 24 hexadecimal digits. Its error is an
// *events.InvalidError, which quotes none of them.
func ParseKey(mki, key, salt string) (Key, error) {
	var (
		id     events.MKI
		secret material
	)
	if err := unhex(secret[:keySize], key); err != nil {
		return Key{}, &events.InvalidError{Key: "key", Problem: err}
	}
	if err := unhex(secret[keySize:], salt); err != nil {
		return Key{}, &events.InvalidError{Key: "salt", Problem: err}
	}
	if err := id.UnmarshalText([]byte(mki)); err != nil {
		return Key{}, &events.InvalidError{Key: "mki", Problem: err}
	}
	return keyOf(id, &secret), nil
}

func unhex(into []byte, text string) error {
	if octets, err := hex.DecodeString(text); err == nil && len(octets) == len(into) {
		copy(into, octets)
		return nil
	}
	return fmt.Errorf("must be %d hexadecimal digits", hex.EncodedLen(len(into)))
}

// IsZero reports whether k is no key.
func (k Key) IsZero() bool { return k.secret == nil }

// MKI returns what names the key in a packet.
func (k Key) MKI() events.MKI { return k.mki }

func (k Key) String() string { return "SRTCP key " + k.mki.String() }

// Reveal returns the master key and salt as ParseKey takes them. Those of the zero Key are empty.
func (k Key) Reveal() (key, salt string) {
	if k.IsZero() {
		return "", ""
	}
	return hex.EncodeToString(k.secret()[:keySize]), hex.EncodeToString(k.secret()[keySize:])
}

// Fingerprint is a MAC under the key itself. One under an operator's key would
// change when that was rotated, and what the key had been used for be forgotten.
// The MKI is left out, since it plays no part in the cipher.
func (k Key) Fingerprint() (fingerprint events.Fingerprint) {
	if !k.IsZero() {
		mac := hmac.New(sha256.New, k.secret()[:])
		mac.Write([]byte("floorlog SRTCP fingerprint"))
		copy(fingerprint[:], mac.Sum(nil))
	}
	return fingerprint
}
