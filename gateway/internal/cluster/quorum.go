package cluster

// quorum says which sets of nodes can give a lease or agree to a takeover. Any two
// such sets share a node, even while a cluster grows and its nodes disagree on its size.
//
// Each node states the size that it was started with. A set counts for a size if
// none of its nodes states more, and it is large enough to meet every majority of
// the smallest size still in use. So while three grow to five, it takes two of the
// three that still state three, or any four. Once all state five, it takes any three.
type quorum struct {
	size     int // what this node states
	smallest int // no node states less
}

// needs returns how many nodes of a cluster of the given size make a quorum.
func (q quorum) needs(size int) int {
	return max(majorityOf(size), size-majorityOf(q.smallest)+1)
}

func majorityOf(size int) int { return size/2 + 1 }

// metBy reports whether nodes that state these sizes, one for each, hold a quorum.
// A node of an older release states 0.
func (q quorum) metBy(stated []int) bool {
	for _, size := range stated {
		size = max(size, q.size)
		count := 0
		for _, other := range stated {
			if other <= size {
				count++
			}
		}
		if count >= q.needs(size) {
			return true
		}
	}
	return false
}

// quorum returns the rule by what this node knows now. The lock is held.
func (m *Member) quorum() quorum {
	// The journal gets more replicas only after every node has stated at least
	// as many. So they vouch for the nodes that this process has never heard.
	vouched := m.Parts.Journal.Replicas()
	size := max(m.Size, vouched)
	if vouched == 0 { // an operator's NATS, whose replicas say nothing of the nodes
		vouched = size
	}
	q := quorum{size: size, smallest: size}
	if len(m.peers) < size {
		q.smallest = vouched
	}
	for _, p := range m.peers {
		if p.Size == 0 {
			q.smallest = min(q.smallest, vouched)
		} else {
			q.smallest = min(q.smallest, p.Size)
		}
	}
	return q
}

// sizesOf returns the size that each node states.
func sizesOf(peers []*peer) []int {
	sizes := make([]int, len(peers))
	for i, p := range peers {
		sizes[i] = p.Size
	}
	return sizes
}
