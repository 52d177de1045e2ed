package sdp

import (
	"fmt"
	"strings"

	pion "github.com/pion/sdp/v3"
)

// maxOffer is the longest offer, in octets.
const maxOffer = 16 << 10

// parseDescription gives pion/sdp a tidied copy of the text.
//
// pion/sdp refuses any media type or protocol outside its own lists, including
// the lower-case "udp" of 4.3.3.1, whereas an answer has to echo even those it
// rejects (RFC 3264 clause 6). So it sees stand-ins, and the real names are put
// back afterwards.
func parseDescription(text string) (*pion.SessionDescription, error) {
	if len(text) > maxOffer {
		return nil, fmt.Errorf("the offer is %d octets, over the limit of %d KiB", len(text), maxOffer>>10)
	}
	var (
		tidy  strings.Builder
		names []pion.MediaName
	)
	for i, line := range strings.Split(strings.TrimPrefix(text, "\ufeff"), "\n") {
		switch line = strings.Trim(line, " \t\r"); {
		case line == "":
			continue
		case strings.ContainsFunc(line, isControl):
			// Echoed in the answer, a lone CR could pass for a line of our own.
			return nil, fmt.Errorf("line %d of the offer holds a control character", i+1)
		case len(line) < 2 || line[1] != '=':
			return nil, fmt.Errorf("the offer is not SDP: line %d is not of the form x=value", i+1)
		case line[0] == 'b':
			continue // unused, and pion/sdp fails on bandwidth types that it should ignore
		case line[0] == 'm':
			name, err := parseMediaName(line[2:])
			if err != nil {
				return nil, fmt.Errorf("line %d of the offer: %w", i+1, err)
			}
			names, line = append(names, name), "m=application 0 UDP 0"
		}
		tidy.WriteString(line + "\r\n")
	}
	var description pion.SessionDescription
	if err := description.UnmarshalString(tidy.String()); err != nil {
		return nil, fmt.Errorf("the offer is not valid SDP: %w", err)
	}
	if len(description.MediaDescriptions) != len(names) {
		return nil, fmt.Errorf("the offer is not valid SDP: only %d of its %d media lines can be read",
			len(description.MediaDescriptions), len(names))
	}
	for i, line := range description.MediaDescriptions {
		line.MediaName = names[i]
	}
	return &description, nil
}

// parseMediaName reads what follows "m=". Of a range of ports it keeps the first.
func parseMediaName(text string) (pion.MediaName, error) {
	words := strings.Fields(text)
	if len(words) < 4 {
		return pion.MediaName{}, fmt.Errorf("m=%q needs a media type, a port, a protocol and a format", text)
	}
	first, _, _ := strings.Cut(words[1], "/")
	port, err := number[uint16]("port", first, 16)
	return pion.MediaName{
		Media:   words[0],
		Port:    pion.RangedPort{Value: int(port)},
		Protos:  strings.Split(words[2], "/"),
		Formats: words[3:],
	}, err
}

func isControl(r rune) bool { return r < ' ' && r != '\t' || r == 0x7f }

// firstWord returns what an attribute is about, such as the 97 of "97 AMR-WB/16000".
func firstWord(value string) string {
	for word := range strings.FieldsSeq(value) {
		return word
	}
	return ""
}
