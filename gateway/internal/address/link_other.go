//go:build !linux

package address

func readLinks() ([]link, error)  { return nil, errNotLinux }
func dropUnresolved(string) error { return nil }
