//go:build !linux

package address

func readLinks() ([]link, error) { return nil, errNotLinux }
