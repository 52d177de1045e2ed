package node

import (
	"cmp"
	"regexp"
	"runtime"
	"runtime/debug"

	"github.com/floorlog/floorlog/engine/fold"
	"github.com/floorlog/floorlog/events"
)

const module = "github.com/floorlog/floorlog"

// pseudoVersion matches the version that Go gives a commit without a tag.
var pseudoVersion = regexp.MustCompile(`[.-]\d{14}-([0-9a-f]{12})(\+dirty)?$`)

// Build says which floorlog a program holds.
type Build struct {
	Version string               `json:"version"` // of the module
	Commit  string               `json:"commit"`  // empty if Go recorded none, as for a tag fetched by "go install"
	Go      string               `json:"go"`
	Format  events.FormatVersion `json:"format"` // of the records that it writes
	Rules   events.RulesVersion  `json:"rules"`  // by which it decides
}

// ThisBuild describes the running program.
func ThisBuild() Build {
	build := Build{Version: "(devel)", Go: runtime.Version(), Format: events.Format, Rules: fold.Rules}
	info, known := debug.ReadBuildInfo()
	if !known {
		return build
	}
	for _, m := range append(info.Deps, &info.Main) {
		if m.Path == module {
			build.Version = cmp.Or(m.Version, build.Version)
		}
	}
	if found := pseudoVersion.FindStringSubmatch(build.Version); found != nil {
		build.Commit = found[1]
	}
	for _, setting := range info.Settings {
		if setting.Key == "vcs.revision" && info.Main.Path == module {
			build.Commit = setting.Value
		}
	}
	return build
}
