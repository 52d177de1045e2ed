package main

import (
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"syscall"
	"testing"

	"github.com/floorlog/floorlog/cmd/floorlog/internal/local"
	"github.com/floorlog/floorlog/events"
	"github.com/floorlog/floorlog/events/testkit"
	"github.com/floorlog/floorlog/gateway/api"
)

func saved(t *testing.T, dir, name, text string) string {
	t.Helper()
	path := filepath.Join(dir, name)
	testkit.Must(t, os.WriteFile(path, []byte(text), 0o600))
	return path
}

func TestConfigCheckNamesTheKeyAndTouchesNothing(t *testing.T) {
	t.Parallel()
	dir := t.TempDir()
	saved(t, dir, "secret", "sixteen characters\r\n")
	const member = "node: a\ncluster: 127.0.0.1:1\npeers: [127.0.0.1:2, 127.0.0.1:3]\ncluster_secret_file: secret\n"
	for text, want := range map[string]string{
		"\nmax_calls: 100001":                          "2: max_calls: must be between",
		"media: 127.0.0.1:5002":                        "1: media: --floor and --media must differ",
		"http: 0.0.0.0:1":                              "1: http: --http 0.0.0.0:1 is not on loopback",
		"http_cert: secret\nhttp_key: absent":          "2: http_key: open ",
		"nats_key: secret":                             "1: nats_key: ",
		"nats: nats://127.0.0.1:1\nnats_replicas: 6":   "2: nats_replicas: must be 1 to 5",
		"cluster_secret: sixteen characters":           "1: cluster_secret: a secret may not stand",
		member + "takeover_delay: 1ms":                 "5: takeover_delay: must be between",
		member + "cluster_ca: secret":                  "5: cluster_ca: cluster TLS is mutual",
		member + "shard:\n- a=127.0.0.1:0,127.0.0.1:9": "5: shard: shard a needs two fixed ports",
	} {
		path := saved(t, dir, "bad.yaml", text)
		contains(t, floorlog(t, exitFinding, "config", "check", path), path+":"+want)
	}
	path := saved(t, dir, "bad.yaml", "\nlog_levl: warn")
	contains(t, floorlog(t, exitFinding, "config", "check", path, "--json"), `"valid":false`, `"line":2,"key":"log_levl"`)
	contains(t, floorlog(t, exitCannotRun, "serve", "--config", path), path+":2: log_levl")
	contains(t, floorlog(t, exitCannotRun, "config", "check", path+"x"), "no such file")

	path = saved(t, dir, "good.yaml", member+"data: data\nprofiles: {fire: {}}")
	contains(t, floorlog(t, 0, "config", "check", path, "--node", "b"), "is valid", "--node, which overrides line 1", "fire")
	if _, err := os.Stat(filepath.Join(dir, "data")); !errors.Is(err, fs.ErrNotExist) {
		t.Errorf("the data folder: %v", err)
	}
}

func TestThePackagedAndDocumentedFilesAreValid(t *testing.T) {
	t.Parallel()
	packaged, err := filepath.Abs("packaging/floorlog.yaml")
	testkit.Must(t, err)
	contains(t, floorlog(t, 0, "config", "check", packaged), "is valid")
	page, err := os.ReadFile("../../docs/configuration.md")
	testkit.Must(t, err)
	examples := regexp.MustCompile("(?s)```yaml\n(.*?)```").FindAllSubmatch(page, -1)
	if examples == nil {
		t.Fatal("the page has no example")
	}
	for _, example := range examples {
		contains(t, floorlog(t, 0, "config", "check", saved(t, t.TempDir(), "example.yaml", string(example[1]))), "is valid")
	}
}

func TestEveryNodeAnswersByTheOwnersProfiles(t *testing.T) {
	t.Parallel()
	dir := t.TempDir()
	nodes, err := local.NewCluster(binary, dir)
	testkit.Must(t, err)
	limits := map[*local.Node]uint8{}
	for i, n := range nodes {
		limits[n] = uint8(i + 1)
		text := fmt.Sprintf("\ufefflog_format: json\r\nprofiles:\r\n  fire: {groups: [sip:fire@x], queue_limit: %d}\r\n", limits[n])
		n.Env = append(n.Env, "FLOORLOG_CONFIG="+saved(t, dir, n.Name+".yaml", text))
	}
	t.Cleanup(nodes.Kill)
	testkit.Must(t, nodes.Start(patient(t)))
	owner, other, err := nodes.Owner(patient(t))
	testkit.Must(t, err)
	creates := func(n *local.Node, id events.CallID, as *local.Node) {
		t.Helper()
		call, err := n.Client.CreateFromProfile(patient(t), api.ProfiledCall{ID: id, Group: "sip:fire@x"})
		if err != nil || call.QueueLimit != limits[as] {
			t.Fatalf("%s made %s with the limit %d, not %d: %v", n.Name, id, call.QueueLimit, limits[as], err)
		}
	}
	creates(other, "first", owner)
	creates(owner, "first", owner)

	testkit.Must(t, owner.Signal(syscall.SIGTERM))
	testkit.Must(t, owner.Wait())
	successor, other, err := nodes.Without(owner).Owner(patient(t))
	testkit.Must(t, err)
	testkit.Must(t, nodes.Without(owner).Ready(patient(t)))
	creates(other, "first", owner)
	creates(other, "second", successor)

	log, err := os.ReadFile(owner.Data + ".log")
	testkit.Must(t, err)
	contains(t, string(log), `"level":"INFO","msg":"serving"`)
	for line := range strings.Lines(string(log)) {
		if !json.Valid([]byte(line)) {
			t.Errorf("a line of the log is not JSON: %s", line)
		}
	}
}
