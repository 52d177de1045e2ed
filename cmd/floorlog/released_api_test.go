package main

import (
	"fmt"
	"go/importer"
	"go/token"
	"go/types"
	"io"
	"os"
	"os/exec"
	"reflect"
	"slices"
	"strings"
	"testing"

	"github.com/floorlog/floorlog/events/testkit"
)

const module = "github.com/floorlog/floorlog/"

func TestTheReleasedGoAPIIsKept(t *testing.T) {
	t.Parallel()
	checkReleased(t, "go-api.txt", func(released []string) *offer { return describeAPI(publicPackages(t), released) })
}

// publicPackages loads the packages that another module can import.
func publicPackages(t *testing.T) (packages []*types.Package) {
	list := exec.CommandContext(t.Context(), "go", "list", "-export", "-f", "{{.Name}}\t{{.ImportPath}}\t{{.Export}}", module+"...")
	list.Stderr = t.Output()
	out, err := list.Output()
	testkit.Must(t, err)
	for line := range strings.Lines(string(out)) {
		fields := strings.Split(strings.TrimSuffix(line, "\n"), "\t")
		name, path, exportFile := fields[0], fields[1], fields[2]
		if name != "main" && !slices.Contains(strings.Split(path, "/"), "internal") {
			open := func(string) (io.ReadCloser, error) { return os.Open(exportFile) }
			pkg, err := importer.ForCompiler(token.NewFileSet(), "gc", open).Import(path)
			testkit.Must(t, err)
			packages = append(packages, pkg)
		}
	}
	return packages
}

// apiDescriber writes a line for each thing about a Go API that a program can rely on.
//
// A type of this module goes by the public name that it was released under,
// wherever it is declared now, so moving it behind an alias changes no line. A
// type with no such name is written as "_", and described under each place that uses it.
type apiDescriber struct {
	*offer
	names   map[string]string // from where a type is declared to its public name
	nesting []string          // the nameless types now being described, since one may refer to itself
}

// describeAPI describes packages in the terms of a released list, or if that is nil, for a new list.
func describeAPI(packages []*types.Package, released []string) *offer {
	d := &apiDescriber{offer: newOffer(), names: map[string]string{}}
	releasedTypes := map[string]bool{}
	for _, line := range released {
		if fields := strings.Fields(line); len(fields) > 2 && fields[1] == "type" && fields[2] != "=" {
			releasedTypes[fields[0]] = true
		}
	}
	var objects []types.Object
	for _, pkg := range packages {
		d.add("%s package %s", strings.TrimPrefix(pkg.Path(), module), pkg.Name())
		for _, name := range pkg.Scope().Names() {
			if token.IsExported(name) {
				objects = append(objects, pkg.Scope().Lookup(name))
			}
		}
	}
	for _, object := range objects {
		if named := moduleType(object); named != nil && (released == nil || releasedTypes[nameOf(object)]) {
			declared := nameOf(named.Obj())
			if d.names[declared] == "" || declared == nameOf(object) {
				d.names[declared] = nameOf(object)
			}
		}
	}
	for _, object := range objects {
		d.object(object)
	}
	return d.offer
}

func nameOf(object types.Object) string {
	if object.Pkg() == nil {
		return object.Name()
	}
	return strings.TrimPrefix(object.Pkg().Path(), module) + "." + object.Name()
}

func inModule(named *types.Named) bool {
	pkg := named.Obj().Pkg()
	return pkg != nil && strings.HasPrefix(pkg.Path(), module)
}

// moduleType returns the type of this module that an object declares or is an alias of, or nil.
func moduleType(object types.Object) *types.Named {
	_, isType := object.(*types.TypeName)
	if named, isNamed := types.Unalias(object.Type()).(*types.Named); isType && isNamed && inModule(named) {
		return named
	}
	return nil
}

func (d *apiDescriber) object(object types.Object) {
	name := nameOf(object)
	switch object := object.(type) {
	case *types.Const:
		kind := d.spell(name, object.Type())
		d.add("%s const %s", name, kind)
		if !strings.HasSuffix(kind, "Version") && !strings.HasSuffix(name, "Version") {
			d.add("%s value %s", name, object.Val().ExactString())
		}
	case *types.Var:
		d.add("%s var %s", name, d.spell(name, object.Type()))
	case *types.Func:
		d.add("%s %s", name, d.spell(name, object.Type()))
	case *types.TypeName:
		if named := moduleType(object); named != nil && d.names[nameOf(named.Obj())] == name {
			d.namedType(name, named)
		} else {
			d.add("%s type = %s", name, d.spell(name, object.Type()))
		}
	}
}

func (d *apiDescriber) namedType(name string, named *types.Named) {
	kind := d.typeParameters(name, named.TypeParams())
	if structure, is := named.Underlying().(*types.Struct); is {
		d.add("%s type %sstruct", name, kind)
		d.fields(name, structure)
		d.jsonKeys(name, structure)
	} else {
		d.add("%s type %s%s", name, kind, d.spell(name, named.Underlying()))
	}
	if types.Comparable(named) {
		d.add("%s comparable", name)
	}
	onValue := types.NewMethodSet(named)
	for method := range onValue.Methods() {
		if m := method.Obj(); m.Exported() {
			signature := d.spell(name+"."+m.Name(), m.Type())
			d.add("%s.%s method %s", name, m.Name(), signature)
			d.imply("%s.%s pointer method %s", name, m.Name(), signature)
		}
	}
	for method := range types.NewMethodSet(types.NewPointer(named)).Methods() {
		if m := method.Obj(); m.Exported() && onValue.Lookup(m.Pkg(), m.Name()) == nil {
			d.add("%s.%s pointer method %s", name, m.Name(), d.spell(name+"."+m.Name(), m.Type()))
		}
	}
}

// fields describes a struct's own fields, which a literal can set, and those that embedding promotes.
func (d *apiDescriber) fields(name string, structure *types.Struct) {
	for _, field := range fieldsWithin(structure, nil) {
		found, path, _ := types.LookupFieldOrMethod(structure, false, nil, field.Name())
		if !field.Exported() || found != field {
			continue
		}
		at := name + "." + field.Name()
		kind := d.spell(at, field.Type())
		if len(path) == 1 {
			d.add("%s field %s", at, kind)
			d.imply("%s promoted field %s", at, kind)
		} else {
			d.add("%s promoted field %s", at, kind)
		}
	}
}

func fieldsWithin(structure *types.Struct, outer []*types.Struct) (fields []*types.Var) {
	for field := range structure.Fields() {
		fields = append(fields, field)
		if inner := embeddedStruct(field); inner != nil && !slices.Contains(outer, inner) {
			fields = append(fields, fieldsWithin(inner, append(outer, inner))...)
		}
	}
	return fields
}

func embeddedStruct(field *types.Var) *types.Struct {
	if !field.Embedded() {
		return nil
	}
	kind := field.Type().Underlying()
	if pointer, is := kind.(*types.Pointer); is {
		kind = pointer.Elem().Underlying()
	}
	structure, _ := kind.(*types.Struct)
	return structure
}

// jsonKeys lists the keys that a struct's tags give, with those of the structs that it embeds.
func (d *apiDescriber) jsonKeys(name string, structure *types.Struct) {
	for i := range structure.NumFields() {
		key := jsonKey(reflect.StructTag(structure.Tag(i)))
		switch inner := embeddedStruct(structure.Field(i)); {
		case key == "" && inner != nil && inner != structure:
			d.jsonKeys(name, inner)
		case key != "" && key != "-":
			d.add("%s json %s", name, key)
		}
	}
}

// spell writes a type without aliases or the names of parameters. at is the place that uses it.
func (d *apiDescriber) spell(at string, kind types.Type) string {
	switch kind := types.Unalias(kind).(type) {
	case *types.Named:
		return d.spellNamed(at, kind)
	case *types.Basic:
		return types.Typ[kind.Kind()].Name() // byte is uint8
	case *types.TypeParam:
		return fmt.Sprint("T", kind.Index())
	case *types.Pointer:
		return "*" + d.spell(at, kind.Elem())
	case *types.Slice:
		return "[]" + d.spell(at, kind.Elem())
	case *types.Array:
		return fmt.Sprintf("[%d]%s", kind.Len(), d.spell(at, kind.Elem()))
	case *types.Map:
		return "map[" + d.spell(at+".key", kind.Key()) + "]" + d.spell(at, kind.Elem())
	case *types.Chan:
		arrows := map[types.ChanDir]string{types.SendRecv: "chan ", types.SendOnly: "chan<- ", types.RecvOnly: "<-chan "}
		return arrows[kind.Dir()] + d.spell(at, kind.Elem())
	case *types.Signature:
		return d.spellSignature(at, kind)
	case *types.Interface:
		return d.spellInterface(at, kind)
	case *types.Struct:
		var fields []string
		for field := range kind.Fields() {
			fields = append(fields, field.Name()+" "+d.spell(at+"."+field.Name(), field.Type()))
		}
		return "struct{" + strings.Join(fields, "; ") + "}"
	case *types.Union:
		var terms []string
		for term := range kind.Terms() {
			text := d.spell(fmt.Sprint(at, ".", len(terms)), term.Type())
			if term.Tilde() {
				text = "~" + text
			}
			terms = append(terms, text)
		}
		return strings.Join(terms, " | ")
	}
	return kind.String()
}

func (d *apiDescriber) spellNamed(at string, named *types.Named) string {
	declared := nameOf(named.Obj())
	name := d.names[declared]
	switch {
	case !inModule(named):
		name = declared
	case name == "":
		if !slices.Contains(d.nesting, declared) {
			d.nesting = append(d.nesting, declared)
			d.namedType(at+"._", named)
			d.nesting = d.nesting[:len(d.nesting)-1]
		}
		return "_"
	}
	if arguments := slices.Collect(named.TypeArgs().Types()); len(arguments) > 0 {
		name += "[" + d.spellList(at+".arg", arguments) + "]"
	}
	return name
}

func (d *apiDescriber) spellList(at string, kinds []types.Type) string {
	var texts []string
	for i, kind := range kinds {
		texts = append(texts, d.spell(fmt.Sprint(at, i), kind))
	}
	return strings.Join(texts, ", ")
}

func (d *apiDescriber) typeParameters(at string, parameters *types.TypeParamList) string {
	var constraints []types.Type
	for parameter := range parameters.TypeParams() {
		constraints = append(constraints, parameter.Constraint())
	}
	if constraints == nil {
		return ""
	}
	return "[" + d.spellList(at+".T", constraints) + "]"
}

func (d *apiDescriber) spellSignature(at string, signature *types.Signature) string {
	typesOf := func(tuple *types.Tuple) (kinds []types.Type) {
		for variable := range tuple.Variables() {
			kinds = append(kinds, variable.Type())
		}
		return kinds
	}
	parameters := d.spellList(at+".in", typesOf(signature.Params()))
	if signature.Variadic() {
		parameters += "..."
	}
	text := "func" + d.typeParameters(at, signature.TypeParams()) + "(" + parameters + ")"
	if signature.Results().Len() > 0 {
		text += " (" + d.spellList(at+".out", typesOf(signature.Results())) + ")"
	}
	return text
}

// spellInterface puts all the methods on one line, since one more breaks each type that implements it.
func (d *apiDescriber) spellInterface(at string, kind *types.Interface) string {
	var parts []string
	for method := range kind.Methods() {
		parts = append(parts, method.Name()+" "+d.spell(at+"."+method.Name(), method.Type()))
	}
	if !kind.IsMethodSet() {
		parts = append(parts, d.spellList(at+".set", slices.Collect(kind.EmbeddedTypes())))
	}
	return "interface{" + strings.Join(parts, "; ") + "}"
}
