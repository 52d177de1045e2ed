package main

import (
	"context"
	"fmt"
	"io"
	"net/netip"
	"os"

	"github.com/floorlog/floorlog/cmd/floorlog/internal/render"
	"github.com/floorlog/floorlog/events"
	"github.com/floorlog/floorlog/events/mcpt"
	"github.com/floorlog/floorlog/events/srtcp"
	"github.com/floorlog/floorlog/replay/audit"
)

// captureFlags name a capture, and override what is assumed of its calls.
type captureFlags struct {
	File string `arg:"" help:"A pcap or pcapng file, which may be compressed with gzip; - is standard input."`

	KeyFile string `placeholder:"FILE" help:"Keys for floor control under SRTCP: lines of MKI KEY SALT, in hexadecimal."`

	FloorServer     []serverAddress `group:"Assumptions" placeholder:"IP[:PORT]" help:"Take only the calls of this floor control server. May be repeated."`
	Mode            events.Mode     `group:"Assumptions" help:"single, multi_talker, dual or cut_in."`
	Type            events.CallType `group:"Assumptions" help:"normal, broadcast, system, emergency, imminent_peril or ambient."`
	MaxTalkers      uint8           `group:"Assumptions" placeholder:"N" help:"How many may talk at once in a multi-talker call."`
	PreemptPriority mcpt.Priority   `group:"Assumptions" placeholder:"N" help:"The lowest priority that pre-empts."`
	T1              events.Duration `group:"Assumptions" name:"t1" placeholder:"TIME" help:"The silence that ends a burst, such as 4s."`
	T2              events.Duration `group:"Assumptions" name:"t2" placeholder:"TIME" help:"The longest burst."`
	T3              events.Duration `group:"Assumptions" name:"t3" placeholder:"TIME" help:"The grace after a Revoke."`
}

// serverAddress is an IP address, with a port or without.
type serverAddress netip.AddrPort

func (a *serverAddress) UnmarshalText(text []byte) error {
	address, err := netip.ParseAddrPort(string(text))
	if err != nil {
		ip, err := netip.ParseAddr(string(text))
		if err != nil {
			return fmt.Errorf("%q is not an IP address, with or without a port", text)
		}
		address = netip.AddrPortFrom(ip, 0)
	}
	*a = serverAddress(address)
	return nil
}

func (f *captureFlags) options() audit.Options {
	options := audit.Options{
		Mode: f.Mode, Type: f.Type, MaxTalkers: f.MaxTalkers, PreemptPriority: f.PreemptPriority, T1: f.T1, T2: f.T2, T3: f.T3,
	}
	for _, server := range f.FloorServer {
		options.Servers = append(options.Servers, netip.AddrPort(server))
	}
	return options
}

func (f *captureFlags) open() (*os.File, error) {
	if f.File == "-" {
		return os.Stdin, nil
	}
	return os.Open(f.File)
}

// audit reads the capture, with its progress and warnings on standard error.
func (f *captureFlags) audit(ctx context.Context, file *os.File, input io.Reader, options audit.Options) (*audit.Result, error) {
	if err := options.Validate(); err != nil {
		return nil, err
	}
	keys, err := readSecrets("--key-file", f.KeyFile, srtcp.ReadKeys)
	if err != nil {
		return nil, err
	}
	options.Keys = keys
	progress := render.NewProgress(os.Stderr, file)
	result, err := audit.Run(ctx, io.TeeReader(input, progress), options)
	progress.Clear()
	if err != nil {
		return nil, fmt.Errorf("%s: %w", file.Name(), err)
	}
	for _, warning := range result.Warnings {
		fmt.Fprintln(os.Stderr, "floorlog: warning:", render.Line(warning))
	}
	return result, nil
}

type auditCommand struct {
	captureFlags
	Lossy    bool `group:"Assumptions" help:"The capture dropped packets, so conclude nothing from a message's absence."`
	JSON     bool `name:"json" help:"Print JSON."`
	Timeline int  `placeholder:"N" help:"With --json, include each call's messages, queue waits and voice, up to N messages in all."`

	HTML string `name:"html" placeholder:"FILE" help:"Also write a report, as one HTML file."`
}

func (c *auditCommand) Run(ctx context.Context) error {
	file, err := c.open()
	if err != nil {
		return err
	}
	defer file.Close()
	options := c.options()
	options.Lossy = c.Lossy
	options.Timeline = c.Timeline
	result, err := c.auditWithPage(ctx, file, options)
	if err != nil {
		return err
	}
	return printResult(c.JSON, result, !result.Violated(), func() error { return render.Audit(os.Stdout, result) })
}
