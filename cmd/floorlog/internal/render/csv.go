package render

import (
	"encoding/csv"
	"io"
	"strconv"
	"strings"
	"unicode"

	"github.com/floorlog/floorlog/events"
)

// sheet writes CSV as RFC 4180 has it.
type sheet struct{ out *csv.Writer }

func newSheet(w io.Writer, heading ...string) sheet {
	s := sheet{csv.NewWriter(w)}
	s.out.UseCRLF = true
	s.row(heading...)
	return s
}

func (s sheet) row(cells ...string) {
	for i, text := range cells {
		cells[i] = inert(text)
	}
	_ = s.out.Write(cells) // flush reports any error
}

func (s sheet) flush() error {
	s.out.Flush()
	return s.out.Error()
}

// formulaStarts begin a formula in one spreadsheet or another.
const formulaStarts = "=+-@＝＋－＠"

// inert puts an apostrophe wherever a spreadsheet could see a formula begin: at
// the start, and after a semicolon, at which some locales split a line. An
// apostrophe that is there already gets another, so that taking one off restores the text.
func inert(text string) string {
	parts := strings.Split(Line(text), ";")
	for i, part := range parts {
		rest := strings.TrimLeftFunc(part, func(r rune) bool { return unicode.IsSpace(r) || r == '"' })
		if strings.IndexAny(rest, formulaStarts+"'") == 0 {
			parts[i] = "'" + part
		}
	}
	return strings.Join(parts, ";")
}

func number[T ~uint8 | ~uint16 | ~uint32 | ~uint64](n T) string {
	return strconv.FormatUint(uint64(n), 10)
}

// numberIf leaves out a zero that means "none".
func numberIf[T ~uint8 | ~uint16 | ~uint64](n T) string {
	if n == 0 {
		return ""
	}
	return number(n)
}

// seconds returns the time between two instants, or nothing if the second has not come.
func seconds(from, to events.Time) string {
	if to == 0 {
		return ""
	}
	return strconv.FormatFloat(float64(to.Sub(from))/1e9, 'f', 6, 64)
}
