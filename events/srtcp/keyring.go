package srtcp

import (
	"crypto/aes"
	"crypto/cipher"
	"encoding/binary"
	"errors"
	"io"

	"github.com/floorlog/floorlog/events"
)

const (
	sealKeySize = 32
	maxSealKeys = 16

	// sealVersion is the first octet of a sealed key. Then come the nonce, the
	// master key and salt under AES-256-GCM, and the tag.
	sealVersion = 1
)

// Why a key cannot be sealed or unsealed.
var (
	ErrNoKeyring = errors.New("this node was started without --seal-key-file")
	ErrNoSealKey = errors.New("no key in this node's --seal-key-file opens it")
)

// Keyring is the operator's keys, under which participants' keys are sealed.
// The first seals, and any of them unseals. A nil Keyring does neither.
type Keyring struct {
	keys func() []cipher.AEAD // a function, since reflection cannot look into one
}

// ReadKeyring reads a file with a key of 64 hexadecimal digits on each line, as ReadKeys does.
func ReadKeyring(file io.Reader) (*Keyring, error) {
	keys, err := readLines(file, maxSealKeys, func(words []string) (cipher.AEAD, error) {
		key := make([]byte, sealKeySize)
		if len(words) != 1 || unhex(key, words[0]) != nil {
			return nil, errors.New(`must be 64 hexadecimal digits, as from "openssl rand -hex 32"`)
		}
		block, err := aes.NewCipher(key)
		if err != nil {
			return nil, err
		}
		return cipher.NewGCMWithRandomNonce(block)
	})
	if err != nil {
		return nil, err
	}
	return &Keyring{keys: func() []cipher.AEAD { return keys }}, nil
}

// Seal returns a key as the log may hold it, for that participant of that call alone.
func (r *Keyring) Seal(key Key, call events.CallID, who events.ParticipantID) (*events.SealedKey, error) {
	switch {
	case r == nil || r.keys == nil:
		return nil, ErrNoKeyring
	case key.IsZero():
		return nil, errors.New("srtcp: no key was given")
	}
	sealed := &events.SealedKey{MKI: key.mki, Fingerprint: key.Fingerprint()}
	sealed.Sealed = r.keys()[0].Seal([]byte{sealVersion}, nil, key.secret()[:], binding(sealed, call, who))
	return sealed, nil
}

// Unseal undoes Seal.
func (r *Keyring) Unseal(sealed *events.SealedKey, call events.CallID, who events.ParticipantID) (Key, error) {
	switch {
	case r == nil || r.keys == nil:
		return Key{}, ErrNoKeyring
	case len(sealed.Sealed) == 0 || sealed.Sealed[0] != sealVersion:
		return Key{}, errors.New("it is sealed in a way that this release does not know")
	}
	for _, key := range r.keys() {
		if secret, err := key.Open(nil, nil, sealed.Sealed[1:], binding(sealed, call, who)); err == nil && len(secret) == len(material{}) {
			return keyOf(sealed.MKI, (*material)(secret)), nil
		}
	}
	return Key{}, ErrNoSealKey
}

// binding is the associated data of a sealed key. No id holds a zero octet.
func binding(sealed *events.SealedKey, call events.CallID, who events.ParticipantID) []byte {
	data := binary.BigEndian.AppendUint32([]byte{sealVersion}, uint32(sealed.MKI))
	data = append(data, sealed.Fingerprint[:]...)
	return append(data, string(call)+"\x00"+string(who)...)
}
