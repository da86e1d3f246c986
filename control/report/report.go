// Package report carries progress and warnings from a computation to whoever
// started it, through the context. Inside a provider they reach the user's
// terminal.
package report

import (
	"context"
	"fmt"
)

// A Listener receives reports. Either function may be nil, and both may be
// called from several goroutines.
type Listener struct {
	// Progress gets the fraction done, from 0 to 1, and the name of the stage.
	Progress func(fraction float64, stage string)
	Warning  func(message string)
}

type listenerKey struct{}

// To returns a context whose reports go to l.
func To(ctx context.Context, l Listener) context.Context {
	return context.WithValue(ctx, listenerKey{}, l)
}

func listener(ctx context.Context) Listener {
	l, _ := ctx.Value(listenerKey{}).(Listener)
	return l
}

// Progress reports that the given fraction of a stage is done.
func Progress(ctx context.Context, fraction float64, stage string) {
	if l := listener(ctx); l.Progress != nil {
		l.Progress(fraction, stage)
	}
}

// Warn reports something that the user should know, and that is not a failure.
func Warn(ctx context.Context, format string, args ...any) {
	if l := listener(ctx); l.Warning != nil {
		l.Warning(fmt.Sprintf(format, args...))
	}
}
