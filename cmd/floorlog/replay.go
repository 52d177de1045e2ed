package main

import (
	"context"
	"fmt"
	"os"

	"github.com/floorlog/floorlog/events"
	"github.com/floorlog/floorlog/replay"
	"github.com/floorlog/floorlog/replay/whatif"
)

type replayCommand struct {
	sourceFlags
	Head   *events.Hash `placeholder:"HASH" xor:"job" help:"A head hash that was filed elsewhere, which the records must lead to."`
	WhatIf []string     `placeholder:"KEY=VALUE" sep:"none" xor:"job" help:"Run the call with another setting, and show where the outcome first differs. Repeatable. Keys: t1 to t20, c7, c8, c20, mode, max_talkers, queue_limit, preempt_priority, max_priority.ID."`
	zoneFlag
}

func (c *replayCommand) Run(ctx context.Context) error {
	if len(c.WhatIf) == 0 {
		return c.read(ctx, c.verify)
	}
	var changes whatif.Changes
	for _, setting := range c.WhatIf {
		if err := changes.Set(setting); err != nil {
			return fmt.Errorf("--what-if: %w", err)
		}
	}
	return c.read(ctx, func(s *source) error { return c.whatIf(s, &changes) })
}

func (c *replayCommand) verify(s *source) error {
	var filed replay.Filing
	if c.Head != nil {
		filed = replay.Filing{Hash: *c.Head, Grown: s.node != nil}
		if filed.Hash == (events.Hash{}) {
			return fmt.Errorf("--head: %v is the hash of no record", filed.Hash)
		}
	}
	result, err := replay.VerifyFiled(s.records, s.head, filed)
	if err != nil {
		return err
	}
	// An upgrade must not make a finding of an older call. A newer one is beyond this release to judge.
	older := result.RulesDiffer && result.Divergence.LoggedRules < result.Divergence.ReplayedRules
	return printResult(c.JSON, result, result.Identical || older, func() error { return c.Zone.Verdict(os.Stdout, &result) })
}

func (c *replayCommand) whatIf(s *source, changes *whatif.Changes) error {
	if err := s.ofNode("--what-if"); err != nil {
		return err
	}
	result, err := whatif.Run(s.entries(), changes)
	if err != nil {
		return err
	}
	return printResult(c.JSON, result, result.SameOutcome, func() error { return c.Zone.WhatIf(os.Stdout, &result) })
}
