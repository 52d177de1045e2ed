// Package strictjson decodes request bodies so that every error names its key.
// encoding/json alone would match keys in any letter case, take the last of
// two, mend bad UTF-8, and not say where an unknown key or a bad duration stood.
package strictjson

import (
	"bytes"
	"encoding"
	"encoding/json"
	"errors"
	"fmt"
	"reflect"
	"strings"
	"unicode/utf8"

	"github.com/floorlog/floorlog/events"
)

const wholeBody = "body"

// Decode reads a JSON object over the struct's present values. Null leaves a
// value as it is. The error is an *events.InvalidError.
func Decode[T any](data []byte, into *T) error {
	data = bytes.TrimPrefix(data, []byte("\ufeff"))
	if !utf8.Valid(data) {
		return invalid("", errors.New("is not UTF-8"))
	}
	var whole json.RawMessage
	if err := json.Unmarshal(data, &whole); err != nil {
		return invalid("", fmt.Errorf("is not JSON: %w", err))
	}
	return decodeObject("", whole, reflect.ValueOf(into).Elem())
}

func invalid(key string, problem error) error {
	if key == "" {
		key = wholeBody
	}
	return &events.InvalidError{Key: key, Problem: problem}
}

// decode reads one value. The key is its path from the top of the body, for errors.
func decode(key string, data json.RawMessage, into reflect.Value) error {
	_, isText := reflect.TypeAssert[encoding.TextUnmarshaler](into.Addr())
	switch {
	case string(data) == "null":
		return nil
	case isText: // it decodes itself below, whatever its kind
	case into.Kind() == reflect.Struct:
		return decodeObject(key, data, into)
	case into.Kind() == reflect.Pointer && into.Type().Elem().Kind() == reflect.Struct:
		into.Set(reflect.New(into.Type().Elem()))
		return decode(key, data, into.Elem())
	case into.Kind() == reflect.Slice:
		return decodeList(key, data, into)
	}
	err := json.Unmarshal(data, into.Addr().Interface())
	if _, mismatched := errors.AsType[*json.UnmarshalTypeError](err); mismatched {
		err = errors.New("must be " + expected(into.Type(), isText))
	}
	if err != nil {
		return invalid(key, err)
	}
	return nil
}

// expected says what JSON a type takes. Every number in a request is unsigned.
func expected(t reflect.Type, isText bool) string {
	switch {
	case t.Kind() == reflect.Pointer:
		return expected(t.Elem(), isText)
	case isText || t.Kind() == reflect.String:
		return "a string"
	case t.Kind() == reflect.Bool:
		return "true or false"
	}
	return fmt.Sprintf("a whole number from 0 to %d", uint64(1)<<t.Bits()-1)
}

func decodeList(key string, data json.RawMessage, into reflect.Value) error {
	var items []json.RawMessage
	if json.Unmarshal(data, &items) != nil {
		return invalid(key, errors.New("must be a list"))
	}
	into.SetZero()
	for i, item := range items {
		into.Set(reflect.Append(into, reflect.Zero(into.Type().Elem())))
		if err := decode(key, item, into.Index(i)); err != nil {
			return err
		}
	}
	return nil
}

func decodeObject(key string, data json.RawMessage, into reflect.Value) error {
	tokens := json.NewDecoder(bytes.NewReader(data))
	if open, _ := tokens.Token(); open != json.Delim('{') {
		return invalid(key, errors.New("must be an object"))
	}
	seen := map[string]bool{}
	for tokens.More() {
		token, errName := tokens.Token()
		var value json.RawMessage
		errValue := tokens.Decode(&value)
		if err := errors.Join(errName, errValue); err != nil {
			return invalid(key, err)
		}
		name, _ := token.(string)
		path := strings.TrimPrefix(key+"."+events.Quote(fmt.Sprintf("%.64s", name)), ".")
		field, known := fieldNamed(into, name)
		switch {
		case !field.IsValid():
			return invalid(path, fmt.Errorf("is not a known key; those are %s", strings.Join(known, ", ")))
		case seen[name]:
			return invalid(path, errors.New("is given twice"))
		}
		seen[name] = true
		if err := decode(path, value, field); err != nil {
			return err
		}
	}
	return nil
}

// fieldNamed returns the field with that JSON name, or else the names that there are.
func fieldNamed(object reflect.Value, name string) (field reflect.Value, known []string) {
	for declared, value := range object.Fields() {
		tagged, _, _ := strings.Cut(declared.Tag.Get("json"), ",")
		switch {
		case declared.Anonymous && tagged == "":
			field, inner := fieldNamed(value, name)
			if field.IsValid() {
				return field, nil
			}
			known = append(known, inner...)
		case tagged == name:
			return value, nil
		default:
			known = append(known, tagged)
		}
	}
	return reflect.Value{}, known
}
