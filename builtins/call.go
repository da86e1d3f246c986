package builtins

import (
	"context"
	"errors"
	"fmt"
	"strings"

	"go.starlark.net/starlark"

	"github.com/hinfsh/hinfsh/control/report"
	"github.com/hinfsh/hinfsh/runtime"
)

// A call is one invocation of a builtin. Its ctx ends on Ctrl-C, and carries
// control/report's warnings and progress to the user.
type call struct {
	ctx     context.Context
	session *Session
	thread  *starlark.Thread
	name    string
	args    starlark.Tuple
	kwargs  []starlark.Tuple
}

// unpack is starlark.UnpackArgs. Write "name??" for an argument that may be
// absent or None. The types in args.go convert as they unpack.
func (c *call) unpack(pairs ...any) error {
	return starlark.UnpackArgs(c.name, c.args, c.kwargs, pairs...)
}

// value wraps a function so that it gets its call, and its errors begin with its name.
func (f function) value() *starlark.Builtin {
	return starlark.NewBuiltin(f.name, func(thread *starlark.Thread, _ *starlark.Builtin, args starlark.Tuple, kwargs []starlark.Tuple) (starlark.Value, error) {
		c := &call{ctx: runtime.Context(thread), thread: thread, name: f.name, args: args, kwargs: kwargs}
		var bound bool
		if c.session, bound = c.ctx.Value(sessionKey{}).(*Session); !bound {
			return nil, fmt.Errorf("%s: the interpreter's context is not bound to a session", f.name)
		}
		if f.slow {
			var done func()
			c.ctx, done = c.session.console.Watch(c.ctx, f.name)
			defer done()
		} else {
			c.ctx = report.To(c.ctx, report.Listener{Warning: c.session.console.Warn})
		}
		run := f.run
		if f.pure {
			run = func(c *call) (starlark.Value, error) {
				return abandonable(c.ctx, func() (starlark.Value, error) { return f.run(c) })
			}
		}
		v, err := run(c)
		var inScript *starlark.EvalError
		switch {
		case err == nil:
			return v, nil
		case errors.As(err, &inScript): // keeps the backtrace into the user's function
			return nil, inScript
		case strings.HasPrefix(err.Error(), f.name+": "):
			return nil, err
		}
		return nil, fmt.Errorf("%s: %w", f.name, err)
	})
}

// abandonable returns as soon as ctx ends, leaving compute to finish unseen.
func abandonable[T any](ctx context.Context, compute func() (T, error)) (T, error) {
	type outcome struct {
		value T
		err   error
	}
	done := make(chan outcome, 1)
	go func() {
		defer func() {
			if fault := recover(); fault != nil {
				done <- outcome{err: fmt.Errorf("internal error: %v", fault)}
			}
		}()
		v, err := compute()
		done <- outcome{v, err}
	}()
	select {
	case o := <-done:
		return o.value, o.err
	case <-ctx.Done():
		var zero T
		return zero, ctx.Err()
	}
}
