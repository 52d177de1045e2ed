package main

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/netip"
	"os"
	"strings"
	"time"

	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/transform"

	"github.com/floorlog/floorlog/gateway/api"
)

const (
	maxTokenFile = 4096

	// answerTimeout outlasts a drain, the slowest request.
	answerTimeout = time.Minute
)

// tokenFlag is the control API's token, which is never itself a flag, since others can read a command line.
type tokenFlag struct {
	TokenFile string `placeholder:"FILE" env:"FLOORLOG_TOKEN_FILE" help:"File that holds the control API's token. Or set FLOORLOG_TOKEN."`
}

func (f *tokenFlag) token() (string, error) {
	source, text := "FLOORLOG_TOKEN", []byte(os.Getenv("FLOORLOG_TOKEN"))
	if f.TokenFile != "" {
		file, err := os.Open(f.TokenFile)
		if err != nil {
			return "", fmt.Errorf("--token-file: %w", err)
		}
		defer file.Close()
		// Editors and shells on Windows add a byte-order mark, and may write UTF-16.
		decoded := transform.NewReader(file, unicode.BOMOverride(transform.Nop))
		if text, err = io.ReadAll(io.LimitReader(decoded, maxTokenFile+1)); err != nil {
			return "", fmt.Errorf("--token-file: %w", err)
		}
		if source = f.TokenFile; len(bytes.TrimSpace(text)) == 0 || len(text) > maxTokenFile {
			return "", fmt.Errorf("%s must hold a token of 1 to %d characters", source, maxTokenFile)
		}
	}
	token := string(bytes.TrimSpace(text))
	if strings.ContainsFunc(token, func(r rune) bool { return r <= ' ' || r > '~' }) {
		return "", fmt.Errorf("%s must hold one token, in ASCII and without spaces", source)
	}
	return token, nil
}

// serverFlags name the node that a command asks.
type serverFlags struct {
	Server string `placeholder:"URL" default:"http://${http}" env:"FLOORLOG_SERVER" help:"The node to ask (${default})."`
	tokenFlag
	JSON bool `name:"json" help:"Print JSON."`
}

func (f *serverFlags) client() (*api.Client, error) {
	url := f.Server
	if !strings.Contains(url, "://") {
		url = "http://" + url
	}
	transport := http.DefaultTransport.(*http.Transport).Clone()
	transport.ResponseHeaderTimeout = answerTimeout
	token, err := f.token()
	return &api.Client{URL: url, Token: token, HTTP: &http.Client{Transport: transport}}, err
}

// udpAddress is HOST:PORT, where HOST may be a name, or empty for every address.
type udpAddress netip.AddrPort

func (a *udpAddress) UnmarshalText(text []byte) error {
	if len(text) == 0 {
		return errors.New("expected HOST:PORT")
	}
	resolved, err := net.ResolveUDPAddr("udp", string(text))
	if err != nil {
		return err
	}
	if resolved.IP == nil {
		resolved.IP = net.IPv6unspecified
	}
	*a = udpAddress(resolved.AddrPort())
	return nil
}
