package events

import (
	"net/netip"

	"github.com/floorlog/floorlog/events/mcpt"
)

// Participant is what the signalling plane and the gateway have settled about
// one radio, or about another server in a temporary group.
type Participant struct {
	ID              ParticipantID  `cbor:"1,keyasint"            json:"id"`
	User            mcpt.URI       `cbor:"2,keyasint"            json:"user"`
	Role            Role           `cbor:"3,keyasint"            json:"role"`
	FloorAddr       netip.AddrPort `cbor:"4,keyasint"            json:"floor_addr"`
	MediaAddr       netip.AddrPort `cbor:"5,keyasint"            json:"media_addr"`
	Queueing        bool           `cbor:"6,keyasint,omitempty"  json:"queueing,omitempty"`
	MaxPriority     *mcpt.Priority `cbor:"7,keyasint,omitempty"  json:"max_priority,omitempty"`
	ImplicitRequest bool           `cbor:"8,keyasint,omitempty"  json:"implicit_request,omitempty"`
	Initiator       bool           `cbor:"9,keyasint,omitempty"  json:"initiator,omitempty"`
	ReceiveOnly     bool           `cbor:"10,keyasint,omitempty" json:"receive_only,omitempty"`
	Privacy         bool           `cbor:"11,keyasint,omitempty" json:"privacy,omitempty"`
	Alias           mcpt.URI       `cbor:"12,keyasint,omitempty" json:"alias,omitempty"`
	Type            string         `cbor:"13,keyasint,omitempty" json:"type,omitempty"`
	Hears           Hears          `cbor:"14,keyasint"           json:"hears"`
	NAT             bool           `cbor:"15,keyasint,omitempty" json:"nat,omitempty"`

	// Upgrade is Emergency or ImminentPeril once this user has been authorised as such.
	Upgrade CallType `cbor:"16,keyasint,omitempty" json:"upgrade,omitempty"`

	// SSRC is the radio's own, on floor messages and voice alike, if it was declared.
	SSRC *mcpt.SSRC `cbor:"17,keyasint,omitempty" json:"ssrc,omitempty"`

	// SpareSSRC is generated at the join. It is the Audio SSRC granted when the
	// radio's own will not do, and the temporary identifier of 6.5.2.2.
	SpareSSRC mcpt.SSRC `cbor:"18,keyasint" json:"spare_ssrc"`

	// Offer is set if the participant joined with SDP.
	Offer *Offer `cbor:"19,keyasint,omitempty" json:"offer,omitempty"`

	// Digest identifies the request that added the participant, so that a retry is recognised.
	Digest Digest `cbor:"20,keyasint,omitempty" json:"-"`

	// SRTCP is set if its floor messages are protected, both ways.
	SRTCP *SealedKey `cbor:"21,keyasint,omitempty" json:"srtcp,omitempty"`

	// Plain says that its parser is an early one, which must be sent messages as mcpt.Message.Plain leaves them.
	Plain bool `cbor:"22,keyasint,omitempty" json:"plain,omitempty"`

	// NATIP is the public address that the signalling of a radio behind NAT came from, if that was given.
	NATIP netip.Addr `cbor:"23,keyasint,omitzero" json:"nat_ip,omitzero"`

	// Roaming lets a radio behind NAT change its ports, with no signalling.
	Roaming bool `cbor:"24,keyasint,omitempty" json:"roaming,omitempty"`

	// Service is what it was told to send to, for each socket that is bound to every address.
	Service ServiceIPs `cbor:"25,keyasint,omitzero" json:"-"`

	// Paired says that it is another call at an address which this call's own, or another of its links, shares.
	Paired bool `cbor:"26,keyasint,omitempty" json:"paired,omitempty"`
}

// signalsFloorSSRC reports whether signalling has fixed the SSRC of the participant's floor messages.
func (p *Participant) signalsFloorSSRC() bool {
	return p.SSRC != nil || p.Offer != nil && p.Offer.FromRadio != nil
}

// ServiceIPs are the server's addresses as one participant knows them. Its packets must leave from them.
type ServiceIPs struct {
	Floor netip.Addr `cbor:"1,keyasint,omitzero"`
	Media netip.Addr `cbor:"2,keyasint,omitzero"`
}

// Digest is the leading part of a hash.
type Digest uint64

// Offer is what SDP negotiated beyond a participant's plain settings (clause 14).
type Offer struct {
	Version     uint32         `cbor:"1,keyasint"           json:"version"`                // of the server's SDP
	PriorityCap *mcpt.Priority `cbor:"2,keyasint,omitempty" json:"priority_cap,omitempty"` // on an offered mc_priority
	VoiceSSRC   *mcpt.SSRC     `cbor:"3,keyasint,omitempty" json:"voice_ssrc,omitempty"`   // the radio's a=ssrc
	ToRadio     *mcpt.SSRC     `cbor:"4,keyasint,omitempty" json:"to_radio,omitempty"`     // the radio's mc_floor_ssrc
	FromRadio   *mcpt.SSRC     `cbor:"5,keyasint,omitempty" json:"from_radio,omitempty"`   // the server's mc_floor_ssrc

	// Format is zero if the SDP named no codec that could be recognised.
	Format VoiceFormat `cbor:"6,keyasint,omitzero" json:"format,omitzero"`

	// Direction is the radio's own. It is empty for voice both ways.
	Direction Direction `cbor:"7,keyasint,omitempty" json:"direction,omitempty"`

	// Answer identifies the radio's answer to the server's offer, so that a retry is recognised.
	Answer Digest `cbor:"8,keyasint,omitempty" json:"-"`
}

// Hears says whom a participant listens to while two talk in dual floor (6.3.6.3.2).
type Hears string

// The choices of listener.
const (
	HearsBoth       Hears = "both"
	HearsOverriding Hears = "overriding"
	HearsOverridden Hears = "overridden"
)

// Claim is a talker that a constituent group brings into a temporary group:
// the mcptt-floor-request body of 6.3.4.8.3.
type Claim struct {
	Dual      bool           `cbor:"1,keyasint,omitempty" json:"dual,omitempty"`
	User      mcpt.URI       `cbor:"2,keyasint,omitempty" json:"user,omitempty"`
	Alias     mcpt.URI       `cbor:"3,keyasint,omitempty" json:"alias,omitempty"`
	Priority  mcpt.Priority  `cbor:"4,keyasint,omitempty" json:"priority"`
	AudioSSRC *mcpt.SSRC     `cbor:"5,keyasint,omitempty" json:"ssrc,omitempty"`
	Track     mcpt.TrackInfo `cbor:"6,keyasint"           json:"track"`
	Upgrade   CallType       `cbor:"7,keyasint,omitempty" json:"upgrade,omitempty"`
}
