package main

import (
	"go/ast"
	"go/parser"
	"go/token"
	"go/types"
	"strings"
	"testing"

	"github.com/floorlog/floorlog/events/testkit"
)

const exampleAPI = `
type RulesVersion int
const Rules RulesVersion = 1
const Limit = 10
type Head struct { Index int ` + "`json:\"index\"`" + ` }
func (h Head) Next(by int) Head { return h }
func (h *Head) Reset() {}
type Outlet interface { Send(Head) error }
type cursor struct { Place int }
func Open(name string) *cursor { return nil }
`

// movedHead is an internal package that the example may forward to.
const movedHead = `
type Tip struct { Index int ` + "`json:\"index\"`" + ` }
func (t Tip) Next(steps int) Tip { return t }
func (t *Tip) Reset() {}
`

type onlyImport struct{ *types.Package }

func (i onlyImport) Import(string) (*types.Package, error) { return i.Package, nil }

func typeCheck(t *testing.T, path, source string, imported *types.Package) *types.Package {
	t.Helper()
	positions := token.NewFileSet()
	file, err := parser.ParseFile(positions, "", source, 0)
	testkit.Must(t, err)
	config := types.Config{Importer: onlyImport{imported}}
	pkg, err := config.Check(module+path, positions, []*ast.File{file}, nil)
	testkit.Must(t, err)
	return pkg
}

func TestTheAPICheckTellsBreaksFromAdditions(t *testing.T) {
	t.Parallel()
	moved := typeCheck(t, "p/internal/moved", "package moved\n"+movedHead, nil)
	describe := func(source string, released []string) *offer {
		pkg := typeCheck(t, "p", "package p\nimport \"moved\"\nvar _ moved.Tip\n"+source, moved)
		return describeAPI([]*types.Package{pkg}, released)
	}
	released := describe(exampleAPI, nil).lines()
	wholeHead := exampleAPI[strings.Index(exampleAPI, "type Head"):strings.Index(exampleAPI, "type Outlet")]

	for _, c := range []struct{ change, from, to, lost string }{
		{"a new function", "const Limit", "func New() {}\nconst Limit", ""},
		{"a new field", "{ Index", "{ Epoch int; Index", ""},
		{"a new alias", "const Limit", "type End = Head\nconst Limit", ""},
		{"a new version", "= 1\n", "= 2\n", ""},
		{"a type moved behind an alias", wholeHead, "type Head = moved.Tip\n", ""},
		{"an unexported type renamed", "cursor", "position", ""},
		{"an unexported type exported", "cursor", "Cursor", ""},
		{"a pointer receiver made a value", "(h *Head)", "(h Head)", ""},

		{"a function removed", "func Open", "func open", "p.Open func"},
		{"a parameter changed", "name string", "name []byte", "p.Open func"},
		{"a method removed", "Reset", "reset", "p.Head.Reset pointer method"},
		{"a value receiver made a pointer", "(h Head) Next(by int) Head { return h", "(h *Head) Next(by int) Head { return *h", "p.Head.Next method"},
		{"a field changed", "Index int", "Index uint", "p.Head.Index field"},
		{"a field of an unexported result removed", "Place", "place", ".Place field"},
		{"a JSON key changed", `"index"`, `"number"`, "p.Head json index"},
		{"a struct made incomparable", "{ Index", "{ notes []string; Index", "p.Head comparable"},
		{"an interface given a method", "Send(Head) error", "Send(Head) error; Close()", "p.Outlet type"},
		{"a constant changed", "= 10", "= 9", "p.Limit value"},
	} {
		changed := strings.ReplaceAll(exampleAPI, c.from, c.to)
		if changed == exampleAPI {
			t.Fatalf("%s: the example has no %q", c.change, c.from)
		}
		lost := strings.Join(describe(changed, released).lacks(released), "\n")
		if !strings.Contains(lost, c.lost) || c.lost == "" && lost != "" {
			t.Errorf("%s: lost %q, want %q", c.change, lost, c.lost)
		}
	}
}
