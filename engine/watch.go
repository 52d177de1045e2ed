package engine

import "github.com/floorlog/floorlog/events"

// watch holds the channels of those who wait for one call's next record.
type watch struct{ waiting map[chan struct{}]struct{} }

func (w *watch) wake() {
	for changed := range w.waiting {
		select {
		case changed <- struct{}{}:
		default:
		}
	}
}

// Watch returns a channel that is signalled after the call gains records, and
// a function that ends the watch. Callers bound how many they hold.
func (f *Follower) Watch(id events.CallID) (changed <-chan struct{}, stop func()) {
	f.mu.Lock()
	defer f.mu.Unlock()
	w := f.watches[id]
	if w == nil {
		w = &watch{waiting: map[chan struct{}]struct{}{}}
		f.watches[id] = w
	}
	signal := make(chan struct{}, 1)
	w.waiting[signal] = struct{}{}
	return signal, func() {
		f.mu.Lock()
		defer f.mu.Unlock()
		delete(w.waiting, signal)
		if len(w.waiting) == 0 && f.watches[id] == w {
			delete(f.watches, id)
		}
	}
}
