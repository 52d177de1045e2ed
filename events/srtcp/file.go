package srtcp

import (
	"errors"
	"fmt"
	"io"
	"strings"

	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/transform"
)

const (
	maxFile = 4 << 20 // octets
	maxKeys = 10000
)

// ReadKeys reads a file with "MKI KEY SALT" on each line, in hexadecimal. A #
// begins a comment. It may be UTF-16, or have a byte-order mark or CRLF. An
// error names a line, and never quotes it.
func ReadKeys(file io.Reader) ([]Key, error) {
	return readLines(file, maxKeys, func(words []string) (Key, error) {
		if len(words) != 3 {
			return Key{}, errors.New("must be an MKI, a key and a salt, with spaces between")
		}
		return ParseKey(words[0], words[1], words[2])
	})
}

func readLines[T any](file io.Reader, most int, parse func(words []string) (T, error)) (keys []T, err error) {
	text, err := io.ReadAll(io.LimitReader(transform.NewReader(file, unicode.BOMOverride(transform.Nop)), maxFile+1))
	if err != nil {
		return nil, err
	}
	if len(text) > maxFile {
		return nil, fmt.Errorf("it is longer than %d MiB", maxFile>>20)
	}
	number := 0
	for line := range strings.Lines(string(text)) {
		number++
		line, _, _ = strings.Cut(line, "#")
		words := strings.Fields(line)
		if len(words) == 0 {
			continue
		}
		key, err := parse(words)
		if err != nil {
			return nil, fmt.Errorf("line %d: %w", number, err)
		}
		keys = append(keys, key)
		if len(keys) > most {
			return nil, fmt.Errorf("it holds more than %d keys", most)
		}
	}
	if len(keys) == 0 {
		return nil, errors.New("it holds no key")
	}
	return keys, nil
}
