package journal

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"

	"github.com/floorlog/floorlog/events/journal/internal/natsserver"
)

// ErrDamagedCopy says that the embedded server's files are damaged. It wraps events.ErrDamaged.
var ErrDamagedCopy = natsserver.ErrDamagedCopy

// Damage returns the first damage found in the embedded server's files, or nil.
// It does no I/O: the files are checked as the Journal opens, and then by a slow scrub.
func (j *Journal) Damage() error {
	if j.embedded == nil {
		return nil
	}
	if fault := j.embedded.Store().Damage(); fault != nil {
		return natsserver.DamageError(fault)
	}
	return nil
}

// NeedsMending is closed once a node of an embedded cluster has found its copy damaged.
// The caller should then hand over what it owns, close the Journal, and call Mend.
// On other journals, which have no other copy to mend from, it is never closed.
func (j *Journal) NeedsMending() <-chan struct{} {
	if j.embedded == nil {
		return nil
	}
	return j.embedded.Damaged()
}

// Mend sets aside the damaged copy of an embedded cluster's node, so that the next Open
// copies the journal from the other nodes. It leaves a sound copy alone.
//
// It never gives up what may be the last good copy. It waits until a majority, this
// node not counted, has proved copies of all that this node may have acknowledged.
// Meanwhile it calls waiting, again and again, with an error that says why and what to do.
func Mend(ctx context.Context, cfg Config, waiting func(error)) error {
	if err := cfg.validate(); err != nil {
		return fmt.Errorf("journal: %w", err)
	}
	if cfg.Cluster == nil {
		return errors.New("journal: only a node of an embedded cluster can be mended")
	}
	logger := cmp.Or(cfg.Logger, slog.New(slog.DiscardHandler))
	server := natsserver.Config{Dir: cfg.Dir, Cluster: cfg.Cluster.forServer(), Logger: logger}
	if err := natsserver.Mend(ctx, server, waiting); err != nil {
		return fmt.Errorf("journal: mending: %w", err)
	}
	return nil
}
