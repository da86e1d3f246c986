package builtins

import (
	"errors"
	"fmt"
	"math"

	"go.starlark.net/starlark"

	"github.com/hinfsh/hinfsh/control/linalg"
)

// A number unpacks an int, a float or a 1×1 matrix.
type number float64

func (n *number) Unpack(v starlark.Value) error {
	f, ok := asNumber(v)
	if !ok {
		return fmt.Errorf("got %s, want a number", describe(v))
	}
	*n = number(f)
	return nil
}

func asNumber(v starlark.Value) (float64, bool) {
	if m, ok := v.(*matrixValue); ok && m.traced == nil && len(m.Data) == 1 {
		return m.Data[0], true
	}
	return starlark.AsFloat(v)
}

// A count unpacks a whole number that is not negative.
type count int

func (n *count) Unpack(v starlark.Value) error {
	f, ok := starlark.AsFloat(v)
	if !ok || f != math.Trunc(f) || f < 0 {
		return fmt.Errorf("got %s, want a whole number that is not negative", describe(v))
	}
	*n = count(min(f, 1<<53))
	return nil
}

// describe names a value for an error: a number by itself, a matrix by its
// shape, and anything else by its type.
func describe(v starlark.Value) string {
	switch v := v.(type) {
	case starlark.Int, starlark.Float, starlark.Bool, starlark.NoneType:
		return v.String()
	case *matrixValue:
		return "a " + v.Shape() + " matrix"
	}
	return "a " + v.Type()
}

// A matrixArg unpacks any form of a numeric matrix into storage of its own. It
// may hold NaN.
type matrixArg struct {
	linalg.Matrix
	given bool
	// flat is set for a number or a flat list, which is unpacked as a column but
	// has no orientation of its own.
	flat bool
}

func (a *matrixArg) Unpack(v starlark.Value) error {
	m, flat, err := asMatrix(v)
	if err != nil {
		return err
	}
	if m.traced != nil {
		return errors.New("this function cannot be traced: it needs numbers, but the matrix depends on x, u or w")
	}
	*a = matrixArg{m.Clone(), true, flat}
	return nil
}

// A finiteArg is a matrixArg with no NaN or infinite entry.
type finiteArg struct{ matrixArg }

func (a *finiteArg) Unpack(v starlark.Value) error {
	if err := a.matrixArg.Unpack(v); err != nil {
		return err
	}
	return a.Check("its entry ", a.Rows, a.Cols)
}

// A squareArg is a finiteArg that is square.
type squareArg struct{ finiteArg }

func (a *squareArg) Unpack(v starlark.Value) error {
	if err := a.finiteArg.Unpack(v); err != nil {
		return err
	}
	if a.Rows != a.Cols {
		return fmt.Errorf("got a %s matrix, want a square one", a.Shape())
	}
	return nil
}

// vector returns the entries of a row or column of the given length, or nil if
// the argument was not given.
func (a matrixArg) vector(name string, length int) ([]float64, error) {
	if a.given && (min(a.Rows, a.Cols) > 1 || len(a.Data) != length) {
		return nil, fmt.Errorf("%s is %s, but must be a vector of length %d", name, a.Shape(), length)
	}
	return a.Data, nil
}

// A stringsArg unpacks a list of strings.
type stringsArg []string

func (s *stringsArg) Unpack(v starlark.Value) error {
	items, ok := asList(v)
	if !ok {
		return fmt.Errorf("got %s, want a list of strings", describe(v))
	}
	for _, item := range items {
		text, ok := item.(starlark.String)
		if !ok {
			return fmt.Errorf("got a list with %s in it, want a list of strings", describe(item))
		}
		*s = append(*s, string(text))
	}
	return nil
}

// asList returns the items of a list, a tuple or a range.
func asList(v starlark.Value) ([]starlark.Value, bool) {
	sequence, ok := v.(starlark.Indexable)
	if kind := v.Type(); !ok || kind != "list" && kind != "tuple" && kind != "range" || sequence.Len() > maxEntries {
		return nil, false
	}
	items := make([]starlark.Value, sequence.Len())
	for i := range items {
		items[i] = sequence.Index(i)
	}
	return items, true
}

func listOf[T any](items []T, convert func(T) starlark.Value) *starlark.List {
	values := make([]starlark.Value, len(items))
	for i, item := range items {
		values[i] = convert(item)
	}
	return starlark.NewList(values)
}

func stringList(items []string) *starlark.List {
	return listOf(items, func(s string) starlark.Value { return starlark.String(s) })
}

// floatOrNone shows NaN, a figure that has no meaning here, as None.
func floatOrNone(v float64) starlark.Value {
	if math.IsNaN(v) {
		return starlark.None
	}
	return starlark.Float(v)
}
