package bundle

import (
	"bufio"
	"fmt"
	"io"
	"iter"

	"github.com/floorlog/floorlog/events"
)

// Write streams a call's records as far as head, checking their chain. Any that
// a live call has gained since are left out. After an error the output is no whole bundle.
func Write(w io.Writer, records iter.Seq2[[]byte, error], head events.Head) error {
	if head.Index == 0 {
		return fmt.Errorf("%w: it has no readable record", events.ErrDamaged)
	}
	out := bufio.NewWriter(w)
	if _, err := out.WriteString(versionLine() + headLine(head)); err != nil {
		return err
	}
	var at events.Head
	for data, err := range records {
		if err == nil {
			_, at, err = at.Open(data)
		}
		if err != nil {
			return err
		}
		line := recordLine(data)
		if len(line) > maxLine {
			return fmt.Errorf("record %d is %d octets long, more than a bundle holds", at.Index, len(data))
		}
		if _, err := out.Write(line); err != nil {
			return err
		}
		if at.Index == head.Index {
			break
		}
	}
	if at.Index != head.Index || at.Hash != head.Hash {
		return fmt.Errorf("%w: its records do not lead to record %d with hash %v", events.ErrDamaged, head.Index, head.Hash)
	}
	return out.Flush()
}
