// Package complete finishes command lines from the model of the commands. The
// shells' scripts only ask it, so they never fall out of step with the binary.
package complete

import (
	"embed"
	"slices"
	"strings"

	"github.com/alecthomas/kong"
)

//go:embed floorlog.*
var scripts embed.FS

// Script returns a shell's script.
func Script(shell string) (string, error) {
	script, err := scripts.ReadFile("floorlog." + shell)
	return string(script), err
}

// These lines tell the script to let the shell complete a path itself.
const (
	files   = ":files"
	folders = ":folders"
)

// Last returns a line for each way to finish the last word: the word, and
// perhaps a tab and its help. After "--flag=" the word is the value alone.
func Last(command *kong.Node, words []string) []string {
	if len(words) == 0 {
		words = []string{""}
	}
	last := words[len(words)-1]
	arguments := 0
	var awaiting *kong.Flag
	for _, word := range words[:len(words)-1] {
		child := slices.IndexFunc(command.Children, func(c *kong.Node) bool { return c.Name == word })
		switch {
		case awaiting != nil:
			awaiting = nil
		case strings.HasPrefix(word, "-") && word != "-":
			if flag := flagNamed(command, word); flag != nil && !flag.IsBool() && !flag.IsCounter() {
				awaiting = flag
			}
		case child >= 0:
			command = command.Children[child]
		default:
			arguments++
		}
	}
	if name, value, joined := strings.Cut(last, "="); awaiting == nil && joined && flagNamed(command, name) != nil {
		awaiting = flagNamed(command, name)
		last = value
	}
	var lines []string
	switch {
	case awaiting != nil:
		lines = values(awaiting.Value, awaiting.PlaceHolder)
	case strings.HasPrefix(last, "-") || command.Leaf() && arguments >= len(command.Positional):
		for _, flag := range slices.Concat(command.AllFlags(true)...) {
			lines = append(lines, "--"+flag.Name+"\t"+flag.Help)
		}
	case command.Leaf():
		lines = values(command.Positional[arguments], strings.ToUpper(command.Positional[arguments].Name))
	case arguments == 0:
		for _, child := range command.Children {
			if !child.Hidden {
				lines = append(lines, child.Name+"\t"+child.Help)
			}
		}
	}
	return slices.DeleteFunc(lines, func(line string) bool { return line != files && line != folders && !strings.HasPrefix(line, last) })
}

func flagNamed(command *kong.Node, word string) *kong.Flag {
	for _, flag := range slices.Concat(command.AllFlags(false)...) {
		if word == "--"+flag.Name || flag.Short != 0 && word == "-"+string(flag.Short) {
			return flag
		}
	}
	return nil
}

func values(value *kong.Value, placeholder string) []string {
	switch {
	case value.Enum != "":
		return slices.DeleteFunc(value.EnumSlice(), func(choice string) bool { return choice == "" })
	case placeholder == "LEVEL":
		return []string{"debug", "info", "warn", "error"}
	case placeholder == "DIR":
		return []string{folders}
	case placeholder == "FILE", placeholder == "PROGRAM":
		return []string{files}
	}
	return nil
}
