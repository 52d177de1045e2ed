package sip

import (
	"bytes"
	"cmp"
	"encoding/xml"
	"fmt"
	"io"
	"strings"
)

// info is the mcptt-Params of an mcptt-info body (TS 24.379 annex F.1).
type info struct {
	SessionType   infoValue `xml:"mcptt-Params>session-type"`
	RequestURI    infoValue `xml:"mcptt-Params>mcptt-request-uri"`
	CallingUser   infoValue `xml:"mcptt-Params>mcptt-calling-user-id"`
	CallingGroup  infoValue `xml:"mcptt-Params>mcptt-calling-group-id"`
	Emergency     infoValue `xml:"mcptt-Params>emergency-ind"`
	ImminentPeril infoValue `xml:"mcptt-Params>imminentperil-ind"`
	Broadcast     infoValue `xml:"mcptt-Params>broadcast-ind"`
}

// infoValue is an element's text, whether bare or wrapped by type. An element
// that is absent or encrypted leaves it empty.
type infoValue string

func (v *infoValue) UnmarshalXML(d *xml.Decoder, start xml.StartElement) error {
	var element struct {
		Bare    string `xml:",chardata"`
		URI     string `xml:"mcpttURI"`
		String  string `xml:"mcpttString"`
		Boolean string `xml:"mcpttBoolean"`
	}
	if err := d.DecodeElement(&element, &start); err != nil {
		return err
	}
	text := strings.TrimSpace(cmp.Or(element.URI, element.String, element.Boolean, element.Bare))
	if len(text) > maxText {
		return fmt.Errorf("%s is over the limit of %d octets", start.Name.Local, maxText)
	}
	*v = infoValue(strings.Clone(text))
	return nil
}

func (v infoValue) uri() string { return bareURI(string(v)) }
func (v infoValue) isSet() bool { return v == "true" || v == "1" }

func parseInfo(body []byte) (*info, error) {
	d := xml.NewDecoder(bytes.NewReader(body))
	// URIs are ASCII, whichever superset of it the document declares.
	d.CharsetReader = func(_ string, r io.Reader) (io.Reader, error) { return r, nil }
	var i info
	if err := d.Decode(&i); err != nil {
		return nil, err
	}
	return &i, nil
}

// learnIdentities takes from the opening INVITE who calls whom. Each hop may add to it.
func (i *info) learnIdentities(from *info) {
	if from != nil {
		i.RequestURI = cmp.Or(i.RequestURI, from.RequestURI)
		i.CallingUser = cmp.Or(i.CallingUser, from.CallingUser)
		i.CallingGroup = cmp.Or(i.CallingGroup, from.CallingGroup)
	}
}

// learnCallType takes the kind of call from the opening request, or a later one that
// succeeded. What that does not mention is unchanged.
func (i *info) learnCallType(from *info) {
	if from != nil {
		i.SessionType = cmp.Or(from.SessionType, i.SessionType)
		i.Emergency = cmp.Or(from.Emergency, i.Emergency)
		i.ImminentPeril = cmp.Or(from.ImminentPeril, i.ImminentPeril)
		i.Broadcast = cmp.Or(from.Broadcast, i.Broadcast)
	}
}
