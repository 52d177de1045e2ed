package sip

import (
	"container/list"
	"iter"
)

// recent is a map that knows which entry has been idle longest.
type recent[K comparable, V any] struct {
	entries map[K]*list.Element
	order   list.List // of entry, the most idle first
}

type entry[K comparable, V any] struct {
	key   K
	value V
}

func (r *recent[K, V]) get(key K) (value V, ok bool) {
	e, ok := r.entries[key]
	if !ok {
		return value, false
	}
	r.order.MoveToBack(e)
	return e.Value.(entry[K, V]).value, true
}

func (r *recent[K, V]) values() iter.Seq[V] {
	return func(yield func(V) bool) {
		for e := r.order.Front(); e != nil; e = e.Next() {
			if !yield(e.Value.(entry[K, V]).value) {
				return
			}
		}
	}
}

// put sets an entry, and returns the one that had to go to keep within the limit.
func (r *recent[K, V]) put(key K, value V, limit int) (evicted V, full bool) {
	if r.entries == nil {
		r.entries = map[K]*list.Element{}
	}
	r.remove(key)
	r.entries[key] = r.order.PushBack(entry[K, V]{key, value})
	if len(r.entries) <= limit {
		return evicted, false
	}
	return r.evict(), true
}

// evict removes the most idle entry, of which there must be one.
func (r *recent[K, V]) evict() V {
	e := r.order.Front().Value.(entry[K, V])
	r.remove(e.key)
	return e.value
}

func (r *recent[K, V]) remove(key K) {
	if e, ok := r.entries[key]; ok {
		r.order.Remove(e)
		delete(r.entries, key)
	}
}
