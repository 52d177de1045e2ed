package fold_test

import (
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"
)

var (
	linkToTest   = regexp.MustCompile(`\]\((\.\./[^)]+)\)`)
	serverClause = regexp.MustCompile(`^\| (6\.[35](?:\.\d+)+a?) \|`)
	anyClause    = regexp.MustCompile(`\d+(?:\.\d+)+a?`)
)

// TestConformancePage keeps docs/conformance.md honest: each test that it names
// exists, and each procedure of 6.3 and 6.5 has one that mentions its clause.
func TestConformancePage(t *testing.T) {
	const docs = "../../docs"
	page, err := os.ReadFile(filepath.Join(docs, "conformance.md"))
	if err != nil {
		t.Fatal(err)
	}
	tables, _, found := strings.Cut(string(page), "\n## Departures")
	if !found {
		t.Fatal("the page has no section on departures")
	}
	procedures := 0
	for line := range strings.Lines(tables) {
		links := linkToTest.FindAllStringSubmatch(line, -1)
		clause := serverClause.FindStringSubmatch(line)
		if clause != nil {
			procedures++
			if len(links) == 0 {
				t.Errorf("%s has no test", clause[1])
			}
		}
		for _, link := range links {
			test, err := os.ReadFile(filepath.Join(docs, link[1]))
			if err != nil {
				t.Error(err)
			} else if clause != nil && !slices.Contains(anyClause.FindAllString(string(test), -1), clause[1]) {
				t.Errorf("%s does not mention %s", link[1], clause[1])
			}
		}
	}
	if procedures == 0 {
		t.Error("the page lists no procedure")
	}
}
