package capture

const (
	gtpPort        = 2152
	vxlanPort      = 4789
	linuxVXLANPort = 8472 // the kernel's default, older than the assigned port
)

// enterTunnel makes the tunnel part of where the packet inside was seen.
func (d *decoder) enterTunnel(id uint32) {
	d.vantage = d.vantage.with(d.network.ends()).with(uint64(id))
}

// isGTP reports whether b is a GTP-U version 1 G-PDU (TS 29.281 clause 5.1). The port
// alone is not enough, since a radio may have picked it for voice or floor control.
func isGTP(b []byte) bool { return len(b) >= 8 && b[0]&0xf0 == 0x30 && b[1] == 0xff }

func (d *decoder) gtp(b []byte) Reason {
	const optionalFields, extended = 0x07, 0x04
	flags := b[0]
	size := 8
	if flags&optionalFields != 0 {
		size = 12
	}
	if bad := d.header(b, size); bad != "" {
		return bad
	}
	d.enterTunnel(be32(b[4:]))
	// Each header's last octet gives the type of the next, and 0 ends the chain (5.2.1).
	for flags&extended != 0 && b[size-1] != 0 {
		b = b[size:]
		size = 4
		if len(b) > 0 {
			size = int(b[0]) * 4
		}
		if size == 0 {
			return BadHeaders
		}
		if bad := d.header(b, size); bad != "" {
			return bad
		}
	}
	return d.ip(b[size:])
}

// isVXLAN reports whether b begins with the flag of a valid network identifier
// (RFC 7348 clause 5), alone or with that of the group policy extension.
func isVXLAN(b []byte) bool { return len(b) >= 8 && b[0]&^0x80 == 0x08 }

func (d *decoder) vxlan(b []byte) Reason {
	d.enterTunnel(be32(b[4:]))
	return d.ethernet(b[8:])
}

// gre reads RFC 2784 with the key and sequence number of RFC 2890.
func (d *decoder) gre(b []byte) Reason {
	const checksum, routing, keyed, sequenced = 0x80, 0x40, 0x20, 0x10
	size := 4
	for _, flag := range [...]byte{checksum, keyed, sequenced} {
		if len(b) > 0 && b[0]&flag != 0 {
			size += 4
		}
	}
	if bad := d.header(b, size); bad != "" {
		return bad
	}
	if version := b[1] & 7; version != 0 || b[0]&routing != 0 {
		return NotUDP
	}
	d.enterTunnel(0)
	switch kind := be16(b[2:]); {
	case kind == etherBridged:
		return d.ethernet(b[size:])
	case kind == etherERSPAN && b[0]&sequenced == 0: // type I, which has no header
		return d.mirrored(d.ethernet, b[size:])
	case kind == etherERSPAN:
		return d.erspan2(b[size:])
	case kind == etherERSPAN3:
		return d.erspan3(b[size:])
	default:
		return d.etherType(kind, b[size:])
	}
}

// erspanSession masks the session's number in an ERSPAN header's first word.
const erspanSession = 0x3ff

func (d *decoder) erspan2(b []byte) Reason {
	if bad := d.header(b, 8); bad != "" {
		return bad
	}
	d.vantage = d.vantage.with(uint64(be32(b) & erspanSession)).with(uint64(be32(b[4:]))) // the second word has the mirrored port
	return d.mirrored(d.ethernet, b[8:])
}

func (d *decoder) erspan3(b []byte) Reason {
	const subheader, egress, bareIP = 0x01, 0x08, 2
	size := 12
	if len(b) >= size && b[11]&subheader != 0 {
		size += 8
	}
	if bad := d.header(b, size); bad != "" {
		return bad
	}
	d.vantage = d.vantage.with(uint64(be32(b) & erspanSession)).with(uint64(b[11] & egress))
	if frameType := b[10] >> 2 & 0x1f; frameType == bareIP {
		return d.mirrored(d.ip, b[size:])
	}
	return d.mirrored(d.ethernet, b[size:])
}

// mirrored reads a switch's copy of a frame, which it may have cut to a snap length of its own.
func (d *decoder) mirrored(layer func([]byte) Reason, b []byte) Reason {
	d.short = true
	return layer(b)
}
