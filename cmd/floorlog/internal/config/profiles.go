package config

import (
	"encoding/json"
	"errors"
	"strings"

	"github.com/floorlog/floorlog/events"
	"github.com/floorlog/floorlog/gateway/node"
)

const profilesKey = "profiles"

// Profiles returns the file's profiles. Each is read as the control API reads a call, so the two cannot differ.
func (f *File) Profiles() (node.Profiles, error) {
	all := f.root.part(profilesKey)
	if all == nil {
		return nil, nil
	}
	if err := f.expect(all, mapping); err != nil {
		return nil, err
	}
	profiles := node.Profiles{}
	var faults []error
	for _, v := range all.parts {
		profile, err := f.profile(v)
		profiles[v.name] = profile
		if err != nil && len(faults) < maxErrors {
			faults = append(faults, err)
		}
	}
	if faults != nil {
		return nil, errors.Join(faults...)
	}
	return profiles, f.within(all, profiles.Validate())
}

func (f *File) profile(v *value) (profile node.Profile, err error) {
	if err := f.expect(v, mapping); err != nil {
		return profile, err
	}
	data, err := f.appendJSON(nil, v)
	if err == nil {
		err = f.within(v, profile.UnmarshalJSON(data))
	}
	return profile, err
}

// within locates an error about a key below v: at that key's line, or if the file lacks the key, at its nearest parent's.
func (f *File) within(v *value, err error) error {
	invalid, keyed := errors.AsType[*events.InvalidError](err)
	if !keyed {
		return err
	}
	at := value{path: v.path + "." + invalid.Key, line: v.line}
	for name := range strings.SplitSeq(invalid.Key, ".") {
		v = v.part(name)
		if v == nil {
			break
		}
		at.line = v.line
	}
	return f.fault(&at, "%v", invalid.Problem)
}

func (f *File) appendJSON(data []byte, v *value) (_ []byte, err error) {
	brackets := "[]"
	switch v.kind {
	case nothing:
		return nil, f.expect(v, text)
	case text:
		return appendString(data, v.text), nil
	case whole, truth:
		return append(data, strings.ToLower(v.text)...), nil
	case fraction:
		return append(data, "0.5"...), nil // any fraction will do, since no key takes one, and JSON cannot write YAML's .inf
	case mapping:
		brackets = "{}"
	}
	data = append(data, brackets[0])
	for i, part := range v.parts {
		if i > 0 {
			data = append(data, ',')
		}
		if v.kind == mapping {
			data = append(appendString(data, part.name), ':')
		}
		data, err = f.appendJSON(data, part)
		if err != nil {
			return nil, err
		}
	}
	return append(data, brackets[1]), nil
}

func appendString(data []byte, s string) []byte {
	quoted, _ := json.Marshal(s) // a string always encodes
	return append(data, quoted...)
}
