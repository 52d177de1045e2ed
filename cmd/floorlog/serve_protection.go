package main

import (
	"fmt"
	"io"
	"os"

	"github.com/floorlog/floorlog/events/srtcp"
	"github.com/floorlog/floorlog/gateway/node"
)

type protectionFlags struct {
	SealKeyFile string `placeholder:"FILE" env:"FLOORLOG_SEAL_KEY_FILE" help:"File of the keys under which participants' SRTCP keys are stored, one to a line. The first seals. Every node needs the same."`
}

func (f protectionFlags) apply(config *node.Config) (err error) {
	config.Seal, err = readSecrets("--seal-key-file", f.SealKeyFile, srtcp.ReadKeyring)
	return err
}

// readSecrets reads the file that a flag names, if any. Keys are never a flag's value, since others can read a command line.
func readSecrets[T any](flag, path string, read func(io.Reader) (T, error)) (secrets T, err error) {
	if path == "" {
		return secrets, nil
	}
	file, err := os.Open(path)
	if err != nil {
		return secrets, fmt.Errorf("%s: %w", flag, err)
	}
	defer file.Close()
	secrets, err = read(file)
	if err != nil {
		err = fmt.Errorf("%s %s: %w", flag, path, err)
	}
	return secrets, err
}
