package cluster

import (
	"slices"
	"testing"
)

// quorums returns, as bit masks, every set of nodes that could give one of them a lease.
// Each node is taken to know the smallest size in use; one that guesses less is stricter.
func quorums(sizes []int) (sets []int) {
	for set := range 1 << len(sizes) {
		var stated []int
		for i, size := range sizes {
			if set&(1<<i) != 0 {
				stated = append(stated, size)
			}
		}
		if slices.ContainsFunc(sizes, func(owner int) bool { return quorum{size: owner, smallest: slices.Min(sizes)}.metBy(stated) }) {
			sets = append(sets, set)
		}
	}
	return sets
}

// The new nodes start first, and then the old ones restart in turn.
func TestAtEveryStepOfGrowingAnyTwoQuorumsMeetAndOneNodeCanBeSpared(t *testing.T) {
	for _, growth := range []struct{ from, to int }{{3, 4}, {3, 5}, {4, 5}, {5, 7}, {3, 7}} {
		for restarted := range growth.from + 1 {
			sizes := slices.Repeat([]int{growth.to}, growth.to)
			for i := range growth.from - restarted {
				sizes[i] = growth.from
			}
			sets := quorums(sizes)
			for _, a := range sets {
				if i := slices.IndexFunc(sets, func(b int) bool { return a&b == 0 }); i >= 0 {
					t.Fatalf("with sizes %v, quorums %b and %b share no node", sizes, a, sets[i])
				}
			}
			for i := range sizes {
				if allBut := (1<<len(sizes) - 1) &^ (1 << i); !slices.Contains(sets, allBut) {
					t.Fatalf("with sizes %v, node %d cannot restart", sizes, i)
				}
			}
		}
	}
}

func TestFiveThatAgreeSpareAnyTwo(t *testing.T) {
	q := quorum{size: 5, smallest: 5}
	if !q.metBy([]int{5, 5, 5}) || q.metBy([]int{5, 5}) {
		t.Fatal("a quorum of five is not three")
	}
}

func TestANodeOfAnOlderReleaseCounts(t *testing.T) {
	if !(quorum{size: 3, smallest: 3}).metBy([]int{3, 0}) {
		t.Fatal("two of three are no quorum")
	}
}
