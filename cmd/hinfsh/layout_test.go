package main

import (
	"go/parser"
	"go/token"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/hinfsh/hinfsh/internal/testkit"
)

// mayImport gives, for each folder, the folders of this module that its code
// may import. The longest match applies.
var mayImport = map[string][]string{
	"cmd":      {""},
	"runtime":  {"internal/atomicfile", "internal/suggest"},
	"builtins": {"control", "plugins/sdk", "internal", "runtime"},
	// A provider is written as a third party's would be, so it cannot reach the check.
	"filters":          {"control", "plugins/sdk"},
	"plugins/examples": {"control", "plugins/sdk"},
	"plugins":          {"control", "internal/wire"},
	"control":          {"control", "internal/kernels", "internal/sdp", "internal/shape"},
	"internal":         {"control", "internal", "plugins/sdk"},
	// Nor does the check lean on design code.
	"internal/verify": {
		"control/expr", "control/filter", "control/hull", "control/linalg", "control/lmi", "control/lti", "control/mateq",
		"control/plant", "control/report", "internal/machine", "internal/simulate",
	},
	"scripts": {"internal/kernels"},
}

func within(path, folder string) bool {
	return folder == "" || path == folder || strings.HasPrefix(path, folder+"/")
}

func TestImportRules(t *testing.T) {
	root := testkit.Root(t)
	err := fs.WalkDir(os.DirFS(root), ".", func(path string, _ fs.DirEntry, err error) error {
		if err != nil || !strings.HasSuffix(path, ".go") || strings.HasSuffix(path, "_test.go") {
			return err
		}
		file, err := parser.ParseFile(token.NewFileSet(), filepath.Join(root, path), nil, parser.ImportsOnly)
		if err != nil {
			return err
		}
		rule := ""
		for folder := range mayImport {
			if within(path, folder) && len(folder) > len(rule) {
				rule = folder
			}
		}
		for _, spec := range file.Imports {
			imported := strings.Trim(spec.Path.Value, `"`)
			own, ours := strings.CutPrefix(imported, "github.com/hinfsh/hinfsh/")
			forbidden := ours && !slices.ContainsFunc(mayImport[rule], func(folder string) bool { return within(own, folder) })
			if forbidden || strings.HasPrefix(imported, "go.starlark.net") && rule != "runtime" && rule != "builtins" {
				t.Errorf("%s may not import %s", path, imported)
			}
		}
		return nil
	})
	if err != nil {
		t.Fatal(err)
	}
}
