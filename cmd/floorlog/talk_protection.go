package main

import (
	"errors"
	"fmt"

	"github.com/floorlog/floorlog/cmd/floorlog/internal/console"
	"github.com/floorlog/floorlog/events/mcpt"
	"github.com/floorlog/floorlog/events/srtcp"
	"github.com/floorlog/floorlog/gateway/radio"
)

type talkProtection struct {
	KeyFile   string    `placeholder:"FILE" help:"Protect floor messages by SRTCP, with the key in this file: a line of MKI KEY SALT, in hexadecimal."`
	SSRC      mcpt.SSRC `name:"ssrc" placeholder:"N" help:"This radio's SSRC, for a server that must be told it beforehand (random)."`
	IndexFile string    `placeholder:"FILE" help:"With --key-file and --ssrc, where to keep the SRTCP indices used (the key file's name, with .index)."`

	key srtcp.Key
}

// protect reads the key, and names the file in which the radio notes its SRTCP indices so as never to reuse one.
func (f *talkProtection) protect(config *radio.Config) error {
	keys, err := readSecrets("--key-file", f.KeyFile, srtcp.ReadKeys)
	switch {
	case err != nil:
		return err
	case len(keys) > 1:
		return fmt.Errorf("--key-file %s holds %d keys, and a radio has one", f.KeyFile, len(keys))
	case f.IndexFile != "" && keys == nil:
		return errors.New("--index-file needs --key-file")
	case keys != nil:
		f.key = keys[0]
	}
	config.SSRC = f.SSRC
	switch {
	case f.IndexFile != "":
		config.Indices = radio.IndexFile(f.IndexFile)
	case keys != nil && f.SSRC != 0:
		config.Indices = radio.IndexFile(f.KeyFile + ".index")
	}
	return nil
}

// warnOfUnverified reports datagrams that failed verification. Without it, a wrong key would look like silence.
func warnOfUnverified(desk *console.Console) {
	if n := desk.Radio.Status().Dropped.Unverified; n > 0 {
		fmt.Fprintf(desk.Err, "floorlog: warning: %d floor datagrams were dropped as forged, in the clear or under another key\n", n)
	}
}
