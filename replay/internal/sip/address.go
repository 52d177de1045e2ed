package sip

import (
	"net/netip"
	"strings"
)

// address is the first entry of a header such as From or Contact (RFC 3261 clause 20.10).
type address struct {
	uri, tag string
	focus    bool
}

func parseAddress(value string) address {
	var uri, parameters string
	if _, rest, bracketed := cutUnquoted(value, '<'); bracketed {
		uri, parameters, _ = strings.Cut(rest, ">")
	} else {
		uri, parameters, _ = strings.Cut(value, ";")
	}
	a := address{uri: bareURI(uri)}
	for parameters, _, _ = cutUnquoted(parameters, ','); parameters != ""; {
		var parameter string
		parameter, parameters, _ = cutUnquoted(parameters, ';')
		switch name, value, _ := strings.Cut(parameter, "="); strings.ToLower(strings.TrimSpace(name)) {
		case "tag":
			a.tag = strings.Clone(strings.TrimSpace(value))
		case "isfocus":
			a.focus = true
		}
	}
	return a
}

// cutUnquoted is strings.Cut for a separator outside quoted strings.
func cutUnquoted(s string, separator byte) (before, after string, found bool) {
	quoted := false
	for i := 0; i < len(s); i++ {
		switch {
		case s[i] == '"':
			quoted = !quoted
		case quoted && s[i] == '\\':
			i++
		case !quoted && s[i] == separator:
			return s[:i], s[i+1:], true
		}
	}
	return s, "", false
}

// bareURI copies a URI without its parameters and headers, which hops add and
// remove. A user part may itself hold ";" and "?".
func bareURI(uri string) string {
	uri = strings.TrimSpace(uri)
	host := strings.IndexByte(uri, '@') + 1
	if i := strings.IndexAny(uri[host:], ";?"); i >= 0 {
		uri = uri[:host+i]
	}
	return strings.Clone(uri)
}

// isIdentity reports whether a URI is of the form user@domain, and so not one
// that a proxy has aimed at a particular host.
func isIdentity(uri string) bool {
	_, host, ok := strings.Cut(uri, "@")
	_, err := netip.ParseAddr(host)
	return ok && err != nil && !strings.Contains(host, ":")
}
