// Package retention removes ended calls.
package retention

// Policy says which ended calls are kept. The zero Policy keeps all.
type Policy struct{}
