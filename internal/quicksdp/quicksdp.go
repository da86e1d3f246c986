// Package quicksdp answers a plain `hinfsh sdp FILE` before main begins.
//
// A program that uses hinfsh as its solver calls it on many small problems, and
// initialising gRPC, the interpreter and the plots takes longer than solving one.
// Go initialises packages in the order of their paths once their imports are
// ready, so this one comes before those as long as it imports little. The
// progress bar comes late, so a call from a terminal goes the usual way.
package quicksdp

import (
	"context"
	"encoding/json"
	"os"
	"strings"

	"golang.org/x/term"

	"github.com/hinfsh/hinfsh/internal/exit"
	"github.com/hinfsh/hinfsh/internal/sdpa"
)

func init() {
	if len(os.Args) != 3 || os.Args[1] != "sdp" || strings.HasPrefix(os.Args[2], "-") || term.IsTerminal(int(os.Stderr.Fd())) {
		return
	}
	err := exit.Interruptible(context.Background(), func(ctx context.Context) error {
		result, err := sdpa.SolveFile(ctx, os.Args[2], nil)
		if err != nil {
			return err
		}
		return json.NewEncoder(os.Stdout).Encode(result)
	})
	if err != nil {
		os.Exit(exit.Report(err, "Error: "+err.Error()))
	}
	os.Exit(0)
}
