package natsstore

import (
	"bytes"
	"errors"
	"io"
	"os"
)

// maxSmallFile bounds what is read of a file that should hold a line or two.
const maxSmallFile = 8 << 10

// readAtMost returns the start of a file. With an error, it returns what it had read until then.
func readAtMost(path string, limit int64) ([]byte, error) {
	file, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer file.Close()
	var content bytes.Buffer
	if info, err := file.Stat(); err == nil {
		content.Grow(int(min(info.Size(), limit)) + bytes.MinRead)
	}
	_, err = content.ReadFrom(io.LimitReader(file, limit))
	return content.Bytes(), err
}

func writeSynced(path string, content io.Reader) error {
	file, err := os.OpenFile(path, os.O_WRONLY|os.O_CREATE|os.O_TRUNC, 0o600)
	if err != nil {
		return err
	}
	_, err = io.Copy(file, content)
	if err == nil {
		err = file.Sync()
	}
	return errors.Join(err, file.Close())
}

// writeWhole replaces a file. A crash leaves either the old content or the new.
func writeWhole(path string, content []byte) error {
	draft := path + ".new"
	if err := writeSynced(draft, bytes.NewReader(content)); err != nil {
		return err
	}
	return os.Rename(draft, path)
}

// syncFile syncs a file or a folder, which it opens with the given flag.
func syncFile(path string, flag int) error {
	file, err := os.OpenFile(path, flag, 0)
	if err != nil {
		return err
	}
	return errors.Join(file.Sync(), file.Close())
}
