package main

import (
	"cmp"
	"context"
	"crypto/sha256"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"

	"github.com/floorlog/floorlog/events"
	"github.com/floorlog/floorlog/replay"
	"github.com/floorlog/floorlog/replay/bundle"
	"github.com/floorlog/floorlog/replay/export"
)

type exportCommand struct {
	sourceFlags
	Format string `enum:"bundle,pcapng" default:"bundle" help:"bundle, to verify and investigate offline, or pcapng, for Wireshark (${default})."`
	Out    string `required:"" placeholder:"FILE" help:"The file to write. - is standard output."`
}

// exported is the summary that an export prints.
type exported struct {
	Call    events.CallID `json:"call"`
	Format  string        `json:"format"`
	Records events.Index  `json:"records"`
	Hash    events.Hash   `json:"hash"`
	Packets uint64        `json:"packets,omitempty"`
}

func (c *exportCommand) Run(ctx context.Context) error {
	if sameFile(c.Bundle, c.Out) {
		return errors.New("--out would replace the bundle that is being read")
	}
	return c.read(ctx, func(s *source) error {
		if err := s.ofNode("--format pcapng"); err != nil && c.Format == "pcapng" {
			return err
		}
		done := exported{Call: s.id, Format: c.Format, Records: s.head.Index, Hash: s.head.Hash}
		err := writeWhole(c.Out, func(w io.Writer) (err error) {
			if c.Format == "pcapng" {
				done.Packets, err = export.Pcapng(w, replay.Entries(s.toHead))
				return err
			}
			return bundle.Write(w, s.toHead, s.head)
		})
		if err == nil {
			err = c.report(&done)
		}
		return cmp.Or(err, s.knownDamage())
	})
}

// toHead yields the records up to the source's head, and none that a live call has gained since.
// It ends with an error if the last of them does not have the head's hash.
func (s *source) toHead(yield func([]byte, error) bool) {
	var (
		read events.Index
		last []byte
	)
	for data, err := range s.records {
		if err == nil && read == s.head.Index {
			break
		}
		if !yield(data, err) || err != nil {
			return
		}
		read++
		last = data
		if read == s.head.Index && s.node != nil {
			break
		}
	}
	if sha256.Sum256(last) != s.head.Hash {
		yield(nil, fmt.Errorf("%w: its records do not lead to the head hash", events.ErrDamaged))
	}
}

func (c *exportCommand) report(done *exported) error {
	w := os.Stdout
	if c.Out == "-" {
		w = os.Stderr
	}
	if c.JSON {
		return json.NewEncoder(w).Encode(done)
	}
	packets := ""
	if c.Format == "pcapng" {
		packets = fmt.Sprintf(", as %d floor messages", done.Packets)
	}
	_, err := fmt.Fprintf(w, "Exported records 1 to %d of call %s%s.\nHead hash %v\n", done.Records, events.Quote(done.Call), packets, done.Hash)
	return err
}

// writeWhole replaces the file at path only if write succeeds, and makes it
// readable by its owner alone. Standard output, a pipe and a device cannot be
// replaced, so they are written as the data comes.
func writeWhole(path string, write func(io.Writer) error) error {
	if path == "-" {
		return write(os.Stdout)
	}
	if info, err := os.Stat(path); err == nil && !info.Mode().IsRegular() {
		file, err := os.OpenFile(path, os.O_WRONLY, 0)
		if err != nil {
			return fmt.Errorf("--out: %w", err)
		}
		return errors.Join(write(file), file.Close())
	}
	if target, err := filepath.EvalSymlinks(path); err == nil {
		path = target
	}
	file, err := os.CreateTemp(filepath.Dir(path), ".floorlog-*")
	if err != nil {
		return fmt.Errorf("--out: cannot write in %s: %w", filepath.Dir(path), errors.Unwrap(err))
	}
	defer os.Remove(file.Name()) // gone already, if all went well
	err = write(file)
	if err == nil {
		err = file.Sync()
	}
	err = errors.Join(err, file.Close())
	if err != nil {
		return err
	}
	return os.Rename(file.Name(), path)
}
