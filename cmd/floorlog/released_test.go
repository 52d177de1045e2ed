package main

import (
	"encoding/json"
	"flag"
	"fmt"
	"go/ast"
	"go/parser"
	"go/token"
	"io/fs"
	"maps"
	"net/http"
	"os"
	"path/filepath"
	"reflect"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/alecthomas/kong"
	"github.com/prometheus/common/expfmt"
	"github.com/prometheus/common/model"

	"github.com/floorlog/floorlog/events"
	"github.com/floorlog/floorlog/events/testkit"
)

// The lists in testdata/released hold what the last release offered to users'
// programs and scripts. Every line must stay true. Additions need no line until the next release.

var renew = flag.Bool("release", false, "renew the lists in testdata/released, if all that they hold is still offered")

// offer is what this commit offers, one fact to a line.
type offer struct {
	facts   map[string]bool
	implied map[string]bool // weaker facts, which satisfy an old list and are left out of a new one
}

func newOffer() *offer { return &offer{facts: map[string]bool{}, implied: map[string]bool{}} }

func (o *offer) add(format string, args ...any)   { o.facts[fmt.Sprintf(format, args...)] = true }
func (o *offer) imply(format string, args ...any) { o.implied[fmt.Sprintf(format, args...)] = true }

func (o *offer) lines() []string { return slices.Sorted(maps.Keys(o.facts)) }

// lacks returns the released facts that no longer hold.
func (o *offer) lacks(released []string) []string {
	return slices.DeleteFunc(slices.Clone(released), func(fact string) bool { return o.facts[fact] || o.implied[fact] })
}

// checkReleased fails if describe lacks a line of a stored list. For a new list, describe is given nil.
func checkReleased(t *testing.T, file string, describe func(released []string) *offer) {
	t.Helper()
	path := filepath.Join("testdata", "released", file)
	text, err := os.ReadFile(path)
	testkit.Must(t, err)
	released := strings.Split(strings.TrimSpace(string(text)), "\n") // so an empty file has a line that nothing offers
	if lost := describe(released).lacks(released); len(lost) > 0 {
		t.Fatalf("%s: released, and now gone or changed:\n%s", path, strings.Join(lost, "\n"))
	}
	if *renew {
		testkit.Must(t, os.WriteFile(path, []byte(strings.Join(describe(nil).lines(), "\n")+"\n"), 0o600))
	}
}

func (o *offer) keeps(t *testing.T, file string) {
	t.Helper()
	checkReleased(t, file, func([]string) *offer { return o })
}

func TestTheReleasedCommandsAndFlagsAreKept(t *testing.T) {
	t.Parallel()
	offered := newOffer()
	offered.addCommand("floorlog", newParser(t.Context()).Model.Node)
	offered.keeps(t, "commands.txt")
}

func (o *offer) addCommand(path string, command *kong.Node) {
	o.add("%s", path)
	for i := range command.Positional {
		o.add("%s argument %d", path, i+1)
	}
	for _, f := range command.Flags {
		name := path + " --" + f.Name
		if !f.IsBool() {
			name += "=VALUE"
		}
		o.add("%s", name)
		if f.Short != 0 {
			o.add("%s is -%c", name, f.Short)
		}
		for _, variable := range f.Envs {
			o.add("%s is $%s", name, variable)
		}
		for _, choice := range strings.FieldsFunc(f.Enum, func(r rune) bool { return r == ',' }) {
			o.add("%s takes %s", name, choice)
		}
	}
	for _, child := range command.Children {
		o.addCommand(path+" "+child.Name, child)
	}
}

// fetch gets a URL, and gives the answer to read.
func fetch(t *testing.T, url string, read func(*http.Response) error) {
	t.Helper()
	request, err := http.NewRequestWithContext(patient(t), http.MethodGet, url, nil)
	testkit.Must(t, err)
	response, err := http.DefaultClient.Do(request)
	testkit.Must(t, err)
	defer response.Body.Close()
	testkit.Must(t, read(response))
}

// The tests of package control hold the description equal to the routes that are served.
func TestTheReleasedRoutesAreKept(t *testing.T) {
	t.Parallel()
	type parameter struct {
		Name, In string
		Ref      string `json:"$ref"`
	}
	var description struct {
		Paths      map[string]map[string]json.RawMessage
		Components struct{ Parameters map[string]parameter }
	}
	fetch(t, serve(t).Client.URL+"/openapi.json", func(r *http.Response) error { return json.NewDecoder(r.Body).Decode(&description) })

	offered := newOffer()
	for path, item := range description.Paths {
		var shared []parameter
		if text, given := item["parameters"]; given {
			testkit.Must(t, json.Unmarshal(text, &shared))
			delete(item, "parameters")
		}
		for method, text := range item {
			var operation struct{ Parameters []parameter }
			testkit.Must(t, json.Unmarshal(text, &operation))
			route := path + " " + strings.ToUpper(method)
			offered.add("%s", route)
			for _, p := range slices.Concat(shared, operation.Parameters) {
				if p.Ref != "" {
					p = description.Components.Parameters[filepath.Base(p.Ref)]
				}
				if p.In != "path" {
					offered.add("%s %s %s", route, p.In, p.Name)
				}
			}
		}
	}
	offered.keeps(t, "routes.txt")
}

func TestTheReleasedMetricsAreKept(t *testing.T) {
	t.Parallel()
	offered := newOffer()
	fetch(t, serve(t).Client.URL+"/metrics", func(r *http.Response) error {
		reader := expfmt.NewTextParser(model.UTF8Validation)
		families, err := reader.TextToMetricFamilies(r.Body)
		for name, family := range families {
			if strings.HasPrefix(name, "floorlog_go_") || strings.HasPrefix(name, "floorlog_process_") {
				continue // the Prometheus library's, which vary with the system
			}
			offered.add("%s %s", name, strings.ToLower(family.GetType().String()))
			for _, series := range family.GetMetric() {
				for _, label := range series.GetLabel() {
					offered.add("%s label %s", name, label.GetName())
				}
			}
		}
		return err
	})
	offered.keeps(t, "metrics.txt")
}

func TestTheReleasedJSONOfCommandsIsKept(t *testing.T) {
	t.Parallel()
	n := serve(t)
	dir := t.TempDir()
	c := newCall(t, n, "fire", atRest, func(c *events.Call) { c.Group = "sip:fire@example.test" })
	playIncident(c)
	testkit.Must(t, c.Release(patient(t), c.id, events.StepTwo))

	offered := newOffer()
	run := func(status int, command string, args ...string) {
		var answer any
		out := floorlog(t, status, slices.Concat(strings.Fields(command), args, []string{"--json"})...)
		testkit.Must(t, json.Unmarshal([]byte(out), &answer))
		offered.addKeys(command+": ", answer)
	}
	for _, command := range []string{
		"calls", "history fire", "history fire --bursts", "history fire --requests", "explain fire", "explain fire --record 5",
		"replay fire", "verify", "cluster status",
	} {
		run(0, command, "--server", c.URL)
	}
	capture := filepath.Join(dir, "fire.pcapng")
	run(exitFinding, "replay fire --what-if mode=multi_talker", "--server", c.URL)
	run(0, "export fire --format pcapng", "--server", c.URL, "--out", capture)
	run(0, "backup", "--server", c.URL, "--out", filepath.Join(dir, "backup"))
	run(0, "version")
	offered.keeps(t, "json-answers.txt")
}

// addKeys adds the path to each key within a JSON value.
func (o *offer) addKeys(path string, value any) {
	switch value := value.(type) {
	case map[string]any:
		for key, inner := range value {
			o.add("%s.%s", path, key)
			o.addKeys(path+"."+key, inner)
		}
	case []any:
		for _, inner := range value {
			o.addKeys(path, inner)
		}
	}
}

// This covers the JSON that no public type holds and no command above prints,
// such as that of talk and bench, and what the nodes of a cluster send each
// other. It goes by top-level folder, so that types may be renamed and moved.
func TestTheReleasedJSONTagsAreKept(t *testing.T) {
	t.Parallel()
	const root = "../.."
	offered := newOffer()
	testkit.Must(t, fs.WalkDir(os.DirFS(root), ".", func(path string, _ fs.DirEntry, err error) error {
		if err != nil || !strings.HasSuffix(path, ".go") || strings.HasSuffix(path, "_test.go") || strings.HasPrefix(path, ".") {
			return err
		}
		file, err := parser.ParseFile(token.NewFileSet(), filepath.Join(root, path), nil, parser.SkipObjectResolution)
		if err != nil {
			return err
		}
		folder, _, _ := strings.Cut(path, "/")
		for node := range ast.Preorder(file) {
			if field, is := node.(*ast.Field); is && field.Tag != nil {
				tag, _ := strconv.Unquote(field.Tag.Value) // the parser has checked it
				if key := jsonKey(reflect.StructTag(tag)); key != "" && key != "-" {
					offered.add("%s %s", folder, key)
				}
			}
		}
		return nil
	}))
	offered.keeps(t, "json-tags.txt")
}

func jsonKey(tag reflect.StructTag) string {
	key, _, _ := strings.Cut(tag.Get("json"), ",")
	return key
}
