package sdk

import (
	"errors"

	"github.com/hinfsh/hinfsh/control/expr"
	"github.com/hinfsh/hinfsh/control/filter"
	"github.com/hinfsh/hinfsh/control/linalg"
	"github.com/hinfsh/hinfsh/control/plant"
)

// A Request is one call of design. Its getters return the zero value for an
// option that is absent or of another type.
type Request struct {
	Plant plant.Plant
	// Options holds what the user gave, and the defaults of the rest.
	Options map[string]filter.Value
}

func option[T filter.Value](r *Request, name string) T {
	v, _ := r.Options[name].(T)
	return v
}

// Has reports whether an option has a value.
func (r *Request) Has(name string) bool { return r.Options[name] != nil }

// Number returns a Number or Positive option.
func (r *Request) Number(name string) float64 { return float64(option[filter.Number](r, name)) }

// Integer returns an Integer option.
func (r *Request) Integer(name string) int { return int(option[filter.Integer](r, name)) }

// Bool returns a Bool option.
func (r *Request) Bool(name string) bool { return bool(option[filter.Bool](r, name)) }

// Text returns a Text option, or the word given for an option of another type.
func (r *Request) Text(name string) string { return string(option[filter.Text](r, name)) }

// Matrix returns a Matrix option.
func (r *Request) Matrix(name string) linalg.Matrix {
	return linalg.Matrix(option[filter.Matrix](r, name))
}

// Function returns a Function option.
func (r *Request) Function(name string) *expr.Func { return option[filter.Function](r, name).Func }

// Form returns the value of FormOption, or filter.Continuous for a continuous plant.
func (r *Request) Form() (filter.Form, error) {
	form := filter.Form(r.Text("form"))
	switch {
	case r.Plant.SampleTime() == 0 && form == filter.Predictor:
		return "", errors.New(`form = "predictor" needs a discrete plant, but this one has dt = 0; see c2d`)
	case r.Plant.SampleTime() == 0:
		return filter.Continuous, nil
	case form == "":
		return filter.Current, nil
	}
	return form, nil
}
