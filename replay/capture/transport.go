package capture

import "net/netip"

func (d *decoder) udp(b []byte) Reason {
	if bad := d.header(b, 8); bad != "" {
		return bad
	}
	size := int(be16(b[4:]))
	room := len(b) + d.network.missing
	if size == 0 {
		size = room // a jumbogram (RFC 2675)
	}
	if size < 8 || size > room {
		return BadHeaders
	}
	payload := b[8:min(size, len(b))]
	switch from, to := be16(b), be16(b[2:]); {
	case (to == gtpPort || from == gtpPort) && isGTP(payload):
		return d.gtp(payload)
	case (to == vxlanPort || to == linuxVXLANPort) && isVXLAN(payload):
		return d.vxlan(payload)
	}
	p := &d.packet
	p.Protocol = UDP
	p.Payload = payload
	p.Missing = size - 8 - len(payload)
	p.Sequence = 0
	p.Acknowledged = 0
	p.Flags = 0
	return d.deliver(b)
}

func (d *decoder) tcp(b []byte) Reason {
	size := 20
	if len(b) > 12 {
		size = max(size, int(b[12]>>4)*4)
	}
	if bad := d.header(b, size); bad != "" {
		return bad
	}
	if b[12]>>4 < 5 {
		return BadHeaders
	}
	p := &d.packet
	p.Protocol = TCP
	p.Payload = b[size:]
	p.Missing = d.network.missing
	p.Sequence = be32(b[4:])
	p.Acknowledged = be32(b[8:])
	p.Flags = Flags(b[13])
	return d.deliver(b)
}

// deliver fills in the packet's addresses, given the UDP or TCP header, which
// both begin with the ports. It skips the packet if it is a copy.
func (d *decoder) deliver(ports []byte) Reason {
	p := &d.packet
	p.Source = netip.AddrPortFrom(d.network.source, be16(ports))
	p.Destination = netip.AddrPortFrom(d.network.destination, be16(ports[2:]))
	header := uint64(be32(ports))<<32 | uint64(d.network.id)<<16 | uint64(p.Flags)<<8 | uint64(p.Protocol)
	if d.isCopy(mix(mix(0, header), uint64(p.Sequence)<<32|uint64(p.Acknowledged)), d.network.id != 0, p.Payload) {
		return Duplicate
	}
	return ""
}
