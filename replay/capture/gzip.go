package capture

import (
	"bufio"
	"compress/gzip"
	"fmt"
	"io"
)

// expander undoes gzip, and refuses data that expands far more than traffic does.
type expander struct {
	gzip     *gzip.Reader
	packed   *meter
	expanded int64
}

func expand(r *bufio.Reader) (io.Reader, error) {
	packed := &meter{Reader: r}
	z, err := gzip.NewReader(packed)
	return &expander{gzip: z, packed: packed}, err
}

func (e *expander) Read(b []byte) (int, error) {
	if e.expanded > freeExpansion && e.expanded/maxExpansion > e.packed.octets {
		return 0, fmt.Errorf("the gzip data expands more than %d times, which traffic does not; if it is to be trusted, decompress it first", maxExpansion)
	}
	n, err := e.gzip.Read(b)
	e.expanded += int64(n)
	return n, err
}

// meter counts what is read through it.
type meter struct {
	io.Reader
	octets int64
}

func (m *meter) Read(b []byte) (int, error) {
	n, err := m.Reader.Read(b)
	m.octets += int64(n)
	return n, err
}
