package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"maps"
	"os"
	"slices"
	"strconv"

	"github.com/floorlog/floorlog/events"
	"github.com/floorlog/floorlog/events/folder"
	"github.com/floorlog/floorlog/events/journal"
	"github.com/floorlog/floorlog/events/mcpt"
	"github.com/floorlog/floorlog/gateway/api"
	"github.com/floorlog/floorlog/projections/activity"
)

// maxFolderCalls bounds the list of a folder's calls, which is held in memory.
const maxFolderCalls = 1_000_000

type dataFlag struct {
	Data string `placeholder:"DIR" xor:"source" help:"Read the data folder of a radio or a node that has stopped, and ask no node."`
}

// outline is what a call's records say of it, read with no state machine and no index.
type outline struct {
	api.Call
	radio   bool
	hasUser bool
}

func (o *outline) add(data []byte, user mcpt.URI) {
	if o.Damage != "" {
		return
	}
	record, head, err := o.Open(data)
	if err != nil {
		o.Damage = err.Error()
		return
	}
	o.Head = head
	for i := range record.Steps {
		o.note(&record.Steps[i].Event, user)
		for _, d := range record.Steps[i].Decisions {
			if d.Floor != nil {
				o.noteFloor(d.Floor, user)
			}
		}
	}
}

func (o *outline) note(e *events.Event, user mcpt.URI) {
	switch o.Started = cmp.Or(o.Started, e.At); {
	case e.Created != nil:
		o.Call.Call, o.SSRC, o.FloorAddr, o.MediaAddr = e.Created.Call, e.Created.SSRC, e.Created.FloorAddr, e.Created.MediaAddr
	case e.Tuned != nil:
		t := e.Tuned
		o.ID, o.radio, o.hasUser = t.Call, true, t.User == user
		o.Role, o.Mode, o.Type, o.State = events.Radio, events.Mode(t.Design), events.Normal, events.FloorIdle
		o.SSRC, o.FloorAddr, o.MediaAddr = t.SSRC, t.Listen.Floor, t.Listen.Media
		for kind, bit := range callTypes {
			if t.Type == bit {
				o.Type = kind
			}
		}
	case e.Joined != nil:
		o.hasUser = o.hasUser || e.Joined.Participant.User == user
	case e.Retyped != nil:
		o.Type = e.Retyped.Type
	case e.Merged != nil:
		o.Role = events.NonControlling
	case e.Split != nil:
		o.Role = events.Controlling
	case e.Released != nil && e.Released.Step == events.StepTwo, e.Control != nil && e.Control.Action == events.ActionClose:
		o.Ended, o.State = e.At, events.CallReleased
	}
}

func (o *outline) noteFloor(floor *events.Floor, user mcpt.URI) {
	o.State, o.Talkers, o.Queue = floor.State, []string{}, []string{}
	for i := range floor.Talkers {
		o.Talkers, o.hasUser = append(o.Talkers, floor.Talkers[i].Party.String()), o.hasUser || floor.Talkers[i].User == user
	}
	for i := range floor.Queue {
		o.Queue = append(o.Queue, floor.Queue[i].Party.String())
	}
}

// outlines reads a whole folder, and returns its calls, newest first.
func outlines(ctx context.Context, archive *folder.Archive, user mcpt.URI) ([]*outline, error) {
	calls := map[events.CallID]*outline{}
	err := archive.Each(ctx, func(shard journal.Shard, id events.CallID, data []byte) error {
		if events.ParseTombstone(data) != nil {
			delete(calls, id)
			return nil
		}
		if calls[id] == nil {
			if len(calls) == maxFolderCalls {
				return fmt.Errorf("it holds more than %d calls; start its node, and ask that", maxFolderCalls)
			}
			calls[id] = &outline{Call: api.Call{Call: events.Call{ID: id}, Shard: string(shard), Talkers: []string{}, Queue: []string{}}}
		}
		calls[id].add(data, user)
		return nil
	})
	return slices.SortedFunc(maps.Values(calls), func(a, b *outline) int {
		return cmp.Or(cmp.Compare(b.Started, a.Started), cmp.Compare(b.ID, a.ID))
	}), err
}

// findCalls answers a query as a node would.
func (f *dataFlag) findCalls(ctx context.Context, query api.CallQuery) (api.CallList, error) {
	page := api.CallList{Calls: []api.Call{}}
	skip, err := strconv.ParseUint(cmp.Or(query.Cursor, "0"), 10, 31)
	if err != nil {
		return page, errors.New("--cursor: is not a cursor that a list of this folder gave")
	}
	archive, err := folder.Open(ctx, f.Data)
	if err != nil {
		return page, err
	}
	defer archive.Close()
	calls, err := outlines(ctx, archive, query.User)
	for i := int(skip); i < len(calls) && page.Next == ""; i++ {
		switch o := calls[i]; {
		case query.User != "" && !o.hasUser, query.Group != "" && o.Group != query.Group:
		case query.Status == api.Live && o.Ended != 0, query.Status == api.Ended && o.Ended == 0:
		case !query.Period.Overlaps(activity.Period{From: o.Started, To: o.Ended}):
		case len(page.Calls) == query.Limit:
			page.Next = strconv.Itoa(i)
		default:
			page.Calls = append(page.Calls, o.Call)
		}
	}
	return page, err
}

func (f *sourceFlags) fromFolder(ctx context.Context, command func(*source) error) error {
	archive, err := folder.Open(ctx, f.Data)
	if err != nil {
		return err
	}
	defer archive.Close()
	id := f.Call
	if id == "" {
		if id, err = newestCall(ctx, archive); err != nil {
			return err
		}
	}
	var o outline
	for data, err := range archive.Records(ctx, id) {
		if errors.Is(err, events.ErrDamaged) {
			o.Damage = cmp.Or(o.Damage, err.Error())
		} else if err != nil {
			return err
		}
		o.add(data, "")
	}
	if o.Index == 0 && o.Damage == "" {
		return fmt.Errorf("it holds no call %s; floorlog calls --data lists those that it does", events.Quote(id))
	}
	return command(&source{id: id, started: o.Started, head: o.Head, damage: o.Damage, radio: o.radio, records: archive.Records(ctx, id)})
}

func newestCall(ctx context.Context, archive *folder.Archive) (events.CallID, error) {
	calls, err := outlines(ctx, archive, "")
	switch {
	case err != nil:
		return "", err
	case len(calls) == 0:
		return "", errors.New("it holds no calls")
	case len(calls) > 1:
		fmt.Fprintf(os.Stderr, "This is call %s, the newest of %d in the folder.\n", events.Quote(calls[0].ID), len(calls))
	}
	return calls[0].ID, nil
}

// ofNode refuses a radio's journal, for a job that rests on the server's rules or traffic.
func (s *source) ofNode(job string) error {
	if s.radio {
		return fmt.Errorf("%s needs a node's log, and this is a radio's own journal; history, replay and report read those", job)
	}
	return nil
}
