package main

import (
	"os"
	"os/exec"
	"regexp"
	"strings"
	"testing"

	"github.com/floorlog/floorlog/events/testkit"
)

func TestEveryAlertFiresWhenItShouldAndNotOtherwise(t *testing.T) {
	t.Parallel()
	rules, err := os.ReadFile("packaging/alerts.yml")
	testkit.Must(t, err)
	cases, err := os.ReadFile("testdata/alerts.yml")
	testkit.Must(t, err)
	manual, err := os.ReadFile("../../docs/monitoring.md")
	testkit.Must(t, err)
	for _, found := range regexp.MustCompile(`alert: Floorlog(\w+)`).FindAllStringSubmatch(string(rules), -1) {
		if !strings.Contains(string(cases), `alertname="Floorlog`+found[1]+`"`) || !strings.Contains(string(manual), "`"+found[1]+"`") {
			t.Errorf("%s lacks a test, or advice in the manual", found[1])
		}
	}
	if _, err := exec.LookPath("promtool"); err != nil {
		t.Skip("promtool is not installed")
	}
	for _, args := range [][]string{{"check", "rules", "packaging/alerts.yml"}, {"test", "rules", "testdata/alerts.yml"}} {
		if output, err := exec.CommandContext(t.Context(), "promtool", args...).CombinedOutput(); err != nil {
			t.Errorf("promtool %s: %v\n%s", args[0], err, output)
		}
	}
}
