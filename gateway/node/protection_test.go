package node_test

import (
	"crypto/rand"
	"encoding/hex"
	"fmt"
	"net/http"
	"slices"
	"strings"
	"testing"

	"github.com/pion/rtp"
	"github.com/pion/srtp/v3"

	"github.com/floorlog/floorlog/events"
	"github.com/floorlog/floorlog/events/mcpt"
	"github.com/floorlog/floorlog/events/srtcp"
	"github.com/floorlog/floorlog/events/testkit"
	"github.com/floorlog/floorlog/gateway/api"
	"github.com/floorlog/floorlog/gateway/node"
)

func randomHex(octets int) string {
	random := make([]byte, octets)
	_, _ = rand.Read(random) // it never fails
	return hex.EncodeToString(random)
}

func sealedUnder(tb testing.TB, keys ...string) func(*node.Config) {
	tb.Helper()
	keyring, err := srtcp.ReadKeyring(strings.NewReader(strings.Join(keys, "\n")))
	testkit.Must(tb, err)
	return func(c *node.Config) { c.Seal = keyring }
}

func newKey() *api.SRTCP {
	return &api.SRTCP{Key: randomHex(16), Salt: randomHex(12), MKI: randomHex(4)}
}

func withKey(key *api.SRTCP) func(*api.Join) { return func(j *api.Join) { j.SRTCP = key } }

// keyHolder is a peer that speaks SRTCP, and fails if the server's index ever does not rise.
type keyHolder struct {
	*peer
	cipher      *srtcp.Cipher
	sent, heard events.SRTCPIndex
}

func (c call) joinAnnUnder(key *api.SRTCP, adjust ...func(*api.Join)) *keyHolder {
	c.tb.Helper()
	h := &keyHolder{peer: c.join("ann", append(adjust, withKey(key))...)}
	h.use(key)
	return h
}

func (h *keyHolder) use(given *api.SRTCP) {
	h.tb.Helper()
	key, err := srtcp.ParseKey(given.MKI, given.Key, given.Salt)
	testkit.Must(h.tb, err)
	h.cipher, err = srtcp.NewCipher(key)
	testkit.Must(h.tb, err)
}

func (h *keyHolder) protect(packets ...[]byte) []byte {
	h.tb.Helper()
	h.sent++
	datagram, err := h.cipher.Protect(slices.Concat(packets...), h.sent)
	testkit.Must(h.tb, err)
	return datagram
}

func (h *keyHolder) makes(kind mcpt.Type) []byte {
	return h.protect(h.encode(mcpt.Message{Type: kind}))
}

// sends returns the datagram, for a replay.
func (h *keyHolder) sends(kind mcpt.Type) []byte {
	datagram := h.makes(kind)
	h.sendRaw(datagram)
	return datagram
}

// gets reads up to a message of that type, and returns its datagram.
func (h *keyHolder) gets(want mcpt.Type) []byte {
	h.tb.Helper()
	for {
		datagram := h.read(h.floor, want.String())
		packet, err := h.cipher.Open(datagram)
		testkit.Must(h.tb, err)
		label, _ := srtcp.LabelOf(datagram)
		if label.Index <= h.heard {
			h.tb.Fatalf("%s was sent index %d after %d", h.name, label.Index, h.heard)
		}
		h.heard = label.Index
		message, err := mcpt.Unmarshal(packet)
		testkit.Must(h.tb, err)
		if message.Type == want {
			return datagram
		}
	}
}

func (c call) refuses(reason string, from *peer, datagram []byte) {
	c.tb.Helper()
	c.drops("floor", reason, func() { from.sendRaw(datagram) })
}

func (c call) rekeyAnn(key *api.SRTCP) {
	c.tb.Helper()
	_, err := c.ChangeParticipant(c.ctx, c.id, "ann", api.ParticipantChange{SRTCP: key})
	testkit.Must(c.tb, err)
}

func TestProtectedCalls(t *testing.T) {
	t.Parallel()
	s := start(t, sealedUnder(t, randomHex(32)), func(c *node.Config) { c.Limits.MessageRate = 1 })
	for name, test := range map[events.CallID]func(*testing.T, call){
		"only what is verified and new is taken": onlyTheVerifiedIsTaken,
		"keys change in mid-call":                keysChange,
		"nothing unverified fixes an address":    onlyTheVerifiedFixesAnAddress,
		"one key in several calls":               oneKeyInSeveralCalls,
		"two servers":                            twoServersShareAKey,
		"SRTP passes untouched":                  voiceIsUntouched,
		"bad keys are named and not quoted":      badKeysAreRefused,
	} {
		t.Run(string(name), func(t *testing.T) {
			own := *s
			own.tb = t
			c := own.call(name)
			test(t, c)
			c.replays()
		})
	}
}

func onlyTheVerifiedIsTaken(t *testing.T, c call) {
	ann := c.joinAnnUnder(newKey())
	ben := c.join("ben")
	request := ann.sends(mcpt.Request)
	granted := ann.gets(mcpt.Granted)
	ben.expect(mcpt.Taken)
	keepAlive := ann.protect(slices.Concat(receiverReport[:4], request[4:8]))
	c.refuses("no_floor_message", ann.peer, keepAlive)
	records := c.get().Index

	release := ann.encode(mcpt.Message{Type: mcpt.Release})
	forged, renamed := ann.protect(release), ann.protect(release)
	forged[9]++
	renamed[len(renamed)-1]++
	for range 3 { // more in all than her allowance of ten
		c.refuses("forged", ann.peer, forged)
		c.refuses("replayed", ann.peer, request)
		c.refuses("replayed", ann.peer, keepAlive)
		c.refuses("unprotected", ann.peer, release)
		c.refuses("unprotected", ann.peer, slices.Repeat(release, 4))
	}
	c.refuses("unprotected", ann.peer, slices.Concat(receiverReport, release))
	c.refuses("unknown_key", ann.peer, renamed)
	c.refuses("unknown_ssrc", ann.peer, granted)
	c.refuses("unknown_ssrc", ann.peer, ann.protect(keepAlive[:8], ben.encode(mcpt.Message{Type: mcpt.Request})))
	stranger := newPeer(t, "eve", "127.0.0.1")
	stranger.Admission = ann.Admission
	held := ann.protect(keepAlive[:8], release, ann.encode(mcpt.Message{Type: mcpt.Request}))
	c.refuses("unknown_source", stranger, held)
	equal(t, "records", c.get().Index, records)

	ann.sendRaw(held)
	ann.gets(mcpt.Idle)
	ann.gets(mcpt.Granted)
	c.refuses("replayed", ann.peer, held)
}

func keysChange(t *testing.T, c call) {
	first, second := newKey(), newKey()
	ann := &keyHolder{peer: c.join("ann")}
	c.join("ben")
	ann.request(1, mcpt.Granted)
	c.rekeyAnn(first)
	c.refuses("unprotected", ann.peer, ann.encode(mcpt.Message{Type: mcpt.Release}))
	ann.use(first)
	old := ann.sends(mcpt.Release)
	ann.gets(mcpt.Idle)

	second.MKI = first.MKI // only the tag tells them apart
	c.rekeyAnn(second)
	ann.sends(mcpt.Request)
	late := ann.makes(mcpt.Release)
	ann.use(second)
	ann.gets(mcpt.Granted)
	ann.sent = 0
	ann.sends(mcpt.Release)
	ann.gets(mcpt.Idle)
	c.refuses("forged", ann.peer, late)

	// The first key again, under another MKI, which an old packet can be given.
	first.MKI = "0000000a"
	old = slices.Concat(old[:len(old)-4], []byte{0, 0, 0, 10})
	c.rekeyAnn(first)
	c.refuses("replayed", ann.peer, old)
	testkit.Must(t, c.Leave(c.ctx, c.id, "ann", events.StepTwo))
	ann.name = "ann again"
	ann.sent = 10
	testkit.Must(t, c.admit(ann.peer, withKey(first)))
	c.refuses("replayed", ann.peer, old)
	ann.use(first)
	ann.sends(mcpt.Request)
	ann.gets(mcpt.Granted)
}

func onlyTheVerifiedFixesAnAddress(t *testing.T, c call) {
	inside := newPeer(t, "inside", "127.0.0.1")
	ann := c.joinAnnUnder(newKey(), func(j *api.Join) {
		j.NAT = true
		j.FloorAddr = addressOf(inside.floor)
		j.MediaAddr = addressOf(inside.media)
	})
	eve := newPeer(t, "eve", "127.0.0.1")
	eve.Admission = ann.Admission
	eve.ssrc = ann.ssrc
	isAt := func(floor, media *peer) func() bool {
		return func() bool {
			got, err := c.Participant(c.ctx, c.id, "ann")
			testkit.Must(t, err)
			return got.FloorAddr == addressOf(floor.floor) && got.MediaAddr == addressOf(media.media)
		}
	}
	forged := ann.makes(mcpt.Ack)
	forged[12]++
	c.refuses("forged", eve, forged)
	c.refuses("unprotected", eve, eve.encode(mcpt.Message{Type: mcpt.Ack}))
	c.drops("media", "unknown_source", func() { eve.say("") })
	equal(t, "unmoved", isAt(inside, inside)(), true)

	withheld := ann.makes(mcpt.Ack)
	keepAlive := ann.sends(mcpt.Ack)
	testkit.Eventually(t, "ann's floor address", isAt(ann.peer, inside))
	testkit.Eventually(t, "ann's media address", func() bool { ann.say(""); return isAt(ann.peer, ann.peer)() })
	_, err := c.ChangeParticipant(c.ctx, c.id, "ann", api.ParticipantChange{FloorAddr: addressOf(inside.floor)})
	testkit.Must(t, err)
	c.refuses("replayed", eve, keepAlive)
	c.refuses("replayed", eve, withheld)
	equal(t, "unmoved by old packets", isAt(ann.peer, ann.peer)(), true)
}

func oneKeyInSeveralCalls(t *testing.T, fire call) {
	key := newKey()
	police := fire.call("police")
	ann := fire.joinAnnUnder(key)
	fire.join("ben")
	request := ann.sends(mcpt.Request)
	ann.gets(mcpt.Granted)
	desk := newPeer(t, "desk", "127.0.0.1")
	asking := func(ssrc mcpt.SSRC) func(*api.Join) {
		return offering(desk.offer(fmt.Sprintf("mc_floor_ssrc=%d", uint32(ssrc)), ""))
	}
	testkit.Must(t, fire.admit(desk, asking(70), withKey(key)))
	answer := desk.SDP
	testkit.Must(t, fire.admit(desk, asking(70), withKey(key)))
	equal(t, "a retry's answer", desk.SDP, answer)
	server := fire.get().SSRC
	testkit.Must(t, fire.Release(fire.ctx, fire.id, events.StepTwo))

	renamed := &api.SRTCP{Key: strings.ToUpper(key.Key), Salt: key.Salt, MKI: "00000001"}
	refusedWith(t, police.admit(ann.peer, withKey(renamed)), api.KeyReused)
	for _, used := range []mcpt.SSRC{70, server, ann.ssrc} {
		refusedWith(t, police.admit(desk, asking(used), withKey(key)), api.KeyReused)
	}
	refusedWith(t, police.admit(desk, withKey(key), func(j *api.Join) { j.SSRC = &server }), api.KeyReused)
	testkit.Must(t, police.admit(desk, asking(71), withKey(key)))
	_, err := police.ChangeParticipant(police.ctx, police.id, "desk", api.ParticipantChange{SDP: desk.offer("mc_floor_ssrc=70", "")})
	refusedWith(t, err, api.KeyReused)

	leg := ann.twin()
	testkit.Must(t, police.admit(leg, withKey(key)))
	police.refuses("unknown_ssrc", leg, request)
	_, err = police.ChangeParticipant(police.ctx, police.id, "ann", api.ParticipantChange{SSRC: &ann.ssrc})
	mentions(t, err, string(fire.id))

	// Of calls that race for one stream, one wins.
	contested := newKey()
	outcomes := make(chan error)
	for i := range 4 {
		c := fire.call(events.CallID(fmt.Sprint("race ", i)))
		p := newPeer(t, "cy", "127.0.0.1")
		p.ssrc = 99
		go func() { outcomes <- c.admit(p, withKey(contested)) }()
	}
	won := 0
	for range 4 {
		if <-outcomes == nil {
			won++
		}
	}
	equal(t, "winners", won, 1)
}

func twoServersShareAKey(t *testing.T, top call) {
	key := newKey()
	north := start(t, sealedUnder(t, randomHex(32))).call("north", func(c *events.Call) { c.Role = events.NonControlling })
	link := func(near, far call, role events.Role) {
		there := far.get()
		_, err := near.Join(near.ctx, near.id, api.Join{
			ID: "peer", User: "sip:peer@example.test", Role: role, FloorAddr: there.FloorAddr, MediaAddr: there.MediaAddr, SSRC: &there.SSRC, SRTCP: key,
		})
		testkit.Must(t, err)
	}
	link(north, top, events.Controlling)
	link(top, north, events.NonControlling)
	ann := north.joinAnnUnder(newKey())
	ben := top.join("ben")
	ann.sends(mcpt.Request)
	ann.gets(mcpt.Granted)
	equal(t, "talker", ben.expect(mcpt.Taken).GrantedParty, ann.user())
}

func voiceIsUntouched(t *testing.T, c call) {
	ann := c.joinAnnUnder(newKey())
	ben := newPeer(t, "ben", "127.0.0.1")
	testkit.Must(t, c.admit(ben, offering(strings.Replace(ben.offer("mc_floor_ssrc=5", ""), "AVP", "SAVP", 1)), withKey(newKey())))
	equal(t, "RTP/SAVP in "+ben.SDP, strings.Contains(ben.SDP, " RTP/SAVP 0\r\n"), true)
	ann.sends(mcpt.Request)
	ann.gets(mcpt.Granted)
	group, err := srtp.CreateContext(make([]byte, 16), make([]byte, 12), srtp.ProtectionProfileAeadAes128Gcm, srtp.MasterKeyIndicator([]byte("GMK GUK.")))
	testkit.Must(t, err)
	voice, err := (&rtp.Packet{Header: rtp.Header{Version: 2, SSRC: uint32(ann.ssrc)}, Payload: []byte("end to end")}).Marshal()
	testkit.Must(t, err)
	voice, err = group.EncryptRTP(nil, voice, nil)
	testkit.Must(t, err)
	ann.write(ann.media, voice, ann.MediaAddr)
	equal(t, "relayed", string(ben.read(ben.media, "voice")), string(voice))
}

func badKeysAreRefused(t *testing.T, c call) {
	key := newKey()
	ann := newPeer(t, "ann", "127.0.0.1")
	testkit.Must(t, c.admit(ann, withKey(key)))
	testkit.Must(t, c.admit(ann, withKey(key)))
	refusedWith(t, c.admit(ann, withKey(&api.SRTCP{Key: randomHex(16), Salt: key.Salt, MKI: key.MKI})), api.Conflict)
	mentions(t, c.admit(newPeer(t, "ben", "127.0.0.1"), withKey(key), func(j *api.Join) {
		j.Role = events.NonControlling
		j.SSRC = nil
	}), `srtcp: needs "ssrc"`)
	for body, want := range map[string]string{
		`{}`:      "srtcp.key: must be 32",
		`"KEY"`:   "srtcp: must be an object",
		`["KEY"]`: "srtcp: must be an object",
		`{"key": "KEYz", "salt": "SALT", "mki": "00000001"}`:             "srtcp.key: must be 32",
		`{"key": "KEY", "salt": "KEY", "mki": "00000001"}`:               "srtcp.salt: must be 24",
		`{"key": "KEY", "salt": "SALT", "mki": "KEY"}`:                   "srtcp.mki: must be 8",
		`{"key": "KEY", "salt": "SALT", "mki": 1}`:                       "srtcp.mki: must be a string",
		`{"key": "KEY", "salt": "SALT", "mki": "00000001", "KEY": true}`: "srtcp: may hold only",
	} {
		body = strings.NewReplacer("KEY", key.Key, "SALT", key.Salt).Replace(body)
		status, text := c.http(http.MethodPatch, "/v1/calls/"+string(c.id)+"/participants/ann", `{"srtcp": `+body+`}`)
		if status != http.StatusBadRequest || !strings.Contains(text, want) || strings.Contains(text, key.Key[:8]) || strings.Contains(text, key.Salt[:8]) {
			t.Errorf("%s: %d %s", body, status, text)
		}
	}
}
