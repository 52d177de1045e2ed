package srtcp_test

import (
	"bytes"
	"encoding/hex"
	"encoding/json"
	"errors"
	"fmt"
	"slices"
	"strings"
	"testing"

	"golang.org/x/text/encoding/unicode"

	"github.com/floorlog/floorlog/events"
	"github.com/floorlog/floorlog/events/srtcp"
)

const (
	mki     = "1a2b3c4d"
	master  = "000102030405060708090a0b0c0d0e0f"
	salt    = "517569642070726f2071756f"
	keyLine = mki + " " + master + " " + salt + "\n"
	request = "80cc0003112233444d43505400020500"
)

var oldSeal, newSeal = strings.Repeat("0a", 32) + "\n", strings.Repeat("0b", 32) + "\n"

// vectors were made by libsrtp 2.5.0, with srtp_protect_rtcp_mki and the policy aes_gcm_128_16_auth.
var vectors = []struct {
	index            events.SRTCPIndex
	clear, protected string
}{
	{1, request, "80cc0003112233446af0151881c316e737bd3d8782be648da5d6f97ad6ee119a800000011a2b3c4d"},
	{2, "84cc0002112233444d435054", "84cc0002112233445410976a08bd70b35d56d56a3b0e770c694db9ae800000021a2b3c4d"},
	{
		3, "80c9000111223344" + request + "94cc0002112233444d435054", // a report and two messages
		"80c90001112233449f44998c25272b548ce9c927672e99376cc7b083148356564791a3749fe23c923378a624f8244df1afab55b2800000031a2b3c4d",
	},
	{70000, request, "80cc00031122334440418288bb4513755364d12615f772458ac09177147793b0800111701a2b3c4d"},
}

// unencrypted is libsrtp's with sec_serv_auth, so that its E flag is clear.
const unencrypted = request + "4e42f21290b39324ffdc3dab4be61e5c000000011a2b3c4d"

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func octets(text string) []byte       { return must(hex.DecodeString(text)) }
func testKey() srtcp.Key              { return must(srtcp.ParseKey(mki, master, salt)) }
func ring(text string) *srtcp.Keyring { return must(srtcp.ReadKeyring(strings.NewReader(text))) }

func TestAgreesWithLibsrtp(t *testing.T) {
	cipher := must(srtcp.NewCipher(testKey()))
	for _, v := range slices.Backward(vectors) {
		if got := must(cipher.Protect(octets(v.clear), v.index)); !bytes.Equal(got, octets(v.protected)) {
			t.Errorf("index %d is protected as %x", v.index, got)
		}
		if got := must(cipher.Open(octets(v.protected))); !bytes.Equal(got, octets(v.clear)) {
			t.Errorf("index %d opens as %x", v.index, got)
		}
		if got, _ := srtcp.LabelOf(octets(v.protected)); got != (srtcp.Label{SSRC: 0x11223344, Index: v.index, MKI: 0x1a2b3c4d}) {
			t.Errorf("index %d has the label %+v", v.index, got)
		}
	}
	if got := must(cipher.Open(octets(unencrypted))); !bytes.Equal(got, octets(request)) {
		t.Errorf("the unencrypted datagram opens as %x", got)
	}
}

func TestEveryBitIsVerified(t *testing.T) {
	cipher := must(srtcp.NewCipher(testKey()))
	for _, text := range []string{vectors[2].protected, unencrypted} {
		for bit := range len(text) * 4 {
			datagram := octets(text)
			datagram[bit/8] ^= 1 << (bit % 8)
			want := srtcp.ErrForged
			if bit/8 >= len(datagram)-4 {
				want = srtcp.ErrUnknownKey
			}
			if _, err := cipher.Open(datagram); !errors.Is(err, want) {
				t.Fatalf("with bit %d flipped: %v", bit, err)
			}
		}
	}
}

func TestIndicesDoNotWrap(t *testing.T) {
	cipher := must(srtcp.NewCipher(testKey()))
	if last, _ := srtcp.LabelOf(must(cipher.Protect(octets(request), events.MaxSRTCPIndex))); last.Index != events.MaxSRTCPIndex {
		t.Errorf("the last index went out as %d", last.Index)
	}
	for _, index := range []events.SRTCPIndex{0, events.MaxSRTCPIndex + 1} {
		if _, err := cipher.Protect(octets(request), index); err == nil {
			t.Errorf("index %d was used", index)
		}
	}
}

func TestASealedKeyOpensOnlyWhereItWasGiven(t *testing.T) {
	sealed := must(ring(oldSeal).Seal(testKey(), "call", "ann"))
	if bytes.Contains(sealed.Sealed, octets(master)[:4]) || bytes.Contains(sealed.Sealed, octets(salt)[:4]) {
		t.Fatalf("sealed as %x", sealed.Sealed)
	}
	rotated := ring(newSeal + oldSeal)
	if key, pepper := must(rotated.Unseal(sealed, "call", "ann")).Reveal(); key != master || pepper != salt {
		t.Errorf("unsealed as %s and %s", key, pepper)
	}
	again := must(rotated.Seal(testKey(), "call", "ann"))
	if _, err := ring(newSeal).Unseal(again, "call", "ann"); err != nil || again.Fingerprint != sealed.Fingerprint {
		t.Errorf("after a rotation: %v, and the fingerprint %x for %x", err, again.Fingerprint, sealed.Fingerprint)
	}
	renamed := *sealed
	renamed.MKI++
	failure := func(_ srtcp.Key, err error) error { return err }
	for what, err := range map[string]error{
		"another call":        failure(rotated.Unseal(sealed, "other", "ann")),
		"another participant": failure(rotated.Unseal(sealed, "call", "ben")),
		"ids cut elsewhere":   failure(rotated.Unseal(sealed, "calla", "nn")),
		"another MKI":         failure(rotated.Unseal(&renamed, "call", "ann")),
		"a retired key":       failure(ring(newSeal).Unseal(sealed, "call", "ann")),
		"no keyring":          failure((*srtcp.Keyring)(nil).Unseal(sealed, "call", "ann")),
		"nothing sealed":      failure(rotated.Unseal(&events.SealedKey{}, "call", "ann")),
	} {
		if err == nil {
			t.Errorf("it opened with %s", what)
		}
	}
}

// The journal holds these, so they must mean the same in every release.
func TestStoredFormsStillOpen(t *testing.T) {
	stored := &events.SealedKey{MKI: 0x1a2b3c4d, Fingerprint: testKey().Fingerprint(), Sealed: octets("01000102030405060708090a0b8664aa27a408dd1de63314d87c119dae89b414697963611c6cbe2a38a97c9fcf930a213e488969cd202a885d")}
	if key, _ := must(ring(oldSeal).Unseal(stored, "call", "ann")).Reveal(); key != master || fmt.Sprintf("%x", stored.Fingerprint) != "3d69b7ecfc9c772e66ae54ffe604bb36" {
		t.Errorf("unsealed as %s, with the fingerprint %x", key, stored.Fingerprint)
	}
}

func TestAKeyIsNeverPrinted(t *testing.T) {
	holder := struct {
		Key    srtcp.Key
		hidden srtcp.Key
	}{testKey(), testKey()}
	text := fmt.Sprintf("%v %+v %#v %s", holder, holder, holder, must(json.Marshal(holder)))
	for _, form := range []string{master[8:], "10 11 12", "0xa, 0xb", "Quid"} {
		if strings.Contains(text, form) {
			t.Errorf("%q is in %s", form, text)
		}
	}
}

func TestKeyFiles(t *testing.T) {
	windows := must(unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().String(strings.ReplaceAll(keyLine, "\n", "\r\n")))
	for _, text := range []string{keyLine, "\ufeff# ann\n\n" + strings.ToUpper(strings.TrimSpace(keyLine)) + " # hers", windows} {
		keys, err := srtcp.ReadKeys(strings.NewReader(text))
		if err != nil || len(keys) != 1 || keys[0].Fingerprint() != testKey().Fingerprint() || keys[0].MKI().String() != mki {
			t.Errorf("%q: %v, %v", text, keys, err)
		}
	}
	for text, want := range map[string]string{
		"# none\n":                               "it holds no key",
		keyLine + master:                         "line 2: must be an MKI, a key and a salt, with spaces between",
		master + " " + master + " " + salt:       "line 1: mki: must be 8 hexadecimal digits",
		mki + " " + master[1:] + "g " + salt:     "line 1: key: must be 32 hexadecimal digits",
		mki + " " + master + " " + salt + "abcd": "line 1: salt: must be 24 hexadecimal digits",
		strings.Repeat(keyLine, 10001):           "it holds more than 10000 keys",
		strings.Repeat(" ", 4<<20+1):             "it is longer than 4 MiB",
	} {
		if _, err := srtcp.ReadKeys(strings.NewReader(text)); err == nil || err.Error() != want {
			t.Errorf("%.80q: got %v, want %s", text, err, want)
		}
	}
	for _, text := range []string{"", master, oldSeal + keyLine, strings.Repeat(oldSeal, 17)} {
		if _, err := srtcp.ReadKeyring(strings.NewReader(text)); err == nil || strings.Contains(err.Error(), master) {
			t.Errorf("the keyring %.80q: %v", text, err)
		}
	}
}

func FuzzKeyFiles(f *testing.F) {
	f.Add(keyLine + "# more\r\n" + keyLine)
	f.Add(oldSeal + newSeal)
	f.Fuzz(func(t *testing.T, text string) {
		keys, _ := srtcp.ReadKeys(strings.NewReader(text))
		for _, key := range keys {
			master, salt := key.Reveal()
			if must(srtcp.ParseKey(key.MKI().String(), master, salt)).Fingerprint() != key.Fingerprint() {
				t.Errorf("%v changed on being read again", key)
			}
		}
		if keyring, err := srtcp.ReadKeyring(strings.NewReader(text)); err == nil {
			must(keyring.Unseal(must(keyring.Seal(testKey(), "call", "ann")), "call", "ann"))
		}
	})
}

func FuzzOpen(f *testing.F) {
	genuine := [][]byte{octets(unencrypted)}
	for _, v := range vectors {
		genuine = append(genuine, octets(v.protected))
	}
	for _, datagram := range genuine {
		f.Add(datagram)
	}
	cipher, keyring := must(srtcp.NewCipher(testKey())), ring(oldSeal)
	f.Fuzz(func(t *testing.T, datagram []byte) {
		if _, err := cipher.Open(datagram); (err == nil) != slices.ContainsFunc(genuine, func(g []byte) bool { return bytes.Equal(g, datagram) }) {
			t.Errorf("%x: %v", datagram, err)
		}
		if _, err := keyring.Unseal(&events.SealedKey{Sealed: datagram}, "call", "ann"); err == nil {
			t.Errorf("%x was unsealed", datagram)
		}
	})
}
