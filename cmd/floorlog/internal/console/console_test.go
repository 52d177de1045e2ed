package console

import (
	"encoding/json"
	"slices"
	"strings"
	"testing"
	"testing/iotest"
	"time"
	"unicode"

	encoding "golang.org/x/text/encoding/unicode"

	"github.com/floorlog/floorlog/events/mcpt"
	"github.com/floorlog/floorlog/gateway/radio"
)

func TestScriptsReadAlikeHoweverTheyWereSaved(t *testing.T) {
	const clean = "press\nwait granted\nwait 1.5s\nposition\nrelease\nquit\n"
	want := []command{
		{verb: press}, {verb: wait, condition: "granted"}, {verb: wait, length: 1500 * time.Millisecond},
		{verb: position}, {verb: release}, {verb: quit},
	}
	crlf := strings.ReplaceAll(clean, "\n", "\r\n")
	utf16, _ := encoding.UTF16(encoding.LittleEndian, encoding.UseBOM).NewEncoder().String(crlf)
	for name, script := range map[string]string{
		"clean": clean, "CRLF": crlf, "CR": strings.ReplaceAll(clean, "\n", "\r"), "mark": "\ufeff" + crlf, "UTF-16": utf16,
		"untidy": "\n# a note\n  Press \n\t\nwait\u00a0granted # why\nwait 1.5 s\n\ufeffposition\nRELEASE\nquit",
	} {
		if got := slices.Collect(readScript(iotest.OneByteReader(strings.NewReader(script)))); !slices.Equal(got, want) {
			t.Errorf("%s: got %+v", name, got)
		}
	}
}

func TestBadLinesAreNamed(t *testing.T) {
	got := slices.Collect(readScript(strings.NewReader("\r\n\r\npres\r\npress hard\nwait\nwait -1s\ntoggle\n" + strings.Repeat("x", maxLine+1))))
	for i, want := range []string{`line 3: "pres"`, `line 4: "press hard"`, `line 5: "wait"`, `line 6: "wait -1s"`, `line 7: "toggle"`} {
		if got[i].verb != "" || !strings.HasPrefix(got[i].complaint, want) {
			t.Errorf("got %+v, want %s", got[i], want)
		}
	}
	if last := got[5]; last.verb != quit || !strings.Contains(last.failure.Error(), "line 8 is longer") {
		t.Errorf("got %+v", last)
	}
}

func FuzzScript(f *testing.F) {
	f.Add("\ufeffpress\r\nwait 2s # x\rquit")
	f.Add("\xff\xfep\x00\x1b\x00")
	f.Fuzz(func(t *testing.T, script string) {
		for c := range readScript(strings.NewReader(script)) {
			if (c.verb == "") == (c.complaint == "") || !printable(c.complaint) || c.length < 0 || c.condition != "" && conditions[c.condition] == nil {
				t.Errorf("got %+v", c)
			}
		}
	})
}

func TestKeys(t *testing.T) {
	got := slices.Collect(readKeys(strings.NewReader("x p\x03\x1bOQ")))
	if want := []command{{verb: toggle}, {verb: position}, {verb: quit}}; !slices.Equal(got, want) {
		t.Errorf("got %+v", got)
	}
}

func TestAHeldSpaceBarLeavesTheButtonDown(t *testing.T) {
	var bar spaceBar
	start := time.Now()
	toggles := 0
	hints := 0
	for ms := 470; ms < 3000; ms += 30 {
		at := start.Add(time.Duration(ms) * time.Millisecond)
		if ms == 470 {
			at = start // the press itself, before the repeats begin
		}
		if c := bar.hit(at); c.verb == toggle {
			toggles++
		} else if c.complaint != "" {
			hints++
		}
	}
	if toggles != 3 || hints != 1 || bar.hit(start.Add(4*time.Second)).verb != toggle {
		t.Errorf("%d toggles and %d hints", toggles, hints)
	}
}

func printable(text string) bool {
	return !strings.ContainsFunc(text, func(r rune) bool { return !unicode.IsPrint(r) })
}

func TestOthersTextCannotDriveTheTerminal(t *testing.T) {
	const name = "sip:\x1b[2J\u009b\u202e\r\n\x7f\U000e0001é@x"
	change := radio.Change{
		Status:  radio.Status{Talkers: []radio.Talker{{User: name, Alias: name}}},
		Notices: []radio.Notice{{Kind: radio.FloorDenied, Message: &mcpt.Message{Phrase: name}}},
	}
	line, _ := json.Marshal((&Console{}).report(&change, false))
	own := strings.NewReplacer(cyan, "", reversed, "", plain, "")
	for _, text := range []string{describe(&change, false), own.Replace(statusLine(&change.Status, false)), escapeJSON(line)} {
		if !printable(text) || !strings.Contains(text, "é@x") {
			t.Errorf("printed %q", text)
		}
	}
	var back struct{ Talkers []talker }
	if err := json.Unmarshal([]byte(escapeJSON(line)), &back); err != nil || back.Talkers[0].User != name {
		t.Errorf("read back %+v: %v", back, err)
	}
}
