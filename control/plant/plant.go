// Package plant describes the systems that filters are designed for. In all of
// them w is the unknown disturbance, u the known input, y the measurement and
// z what is to be estimated. A sample time of zero means continuous time, where
// x⁺ is the derivative.
package plant

import (
	"fmt"
	"slices"
)

// A Kind names a type of plant.
type Kind string

// The kinds of plant.
const (
	KindLinear     Kind = "linear"
	KindDescriptor Kind = "descriptor"
	KindPolytope   Kind = "polytope"
	KindNonlinear  Kind = "nonlinear"
)

// A Plant is a *Linear, *Descriptor, *Polytope or *Nonlinear. Treat one as
// immutable once it has been validated.
type Plant interface {
	Kind() Kind
	Sizes() Sizes
	SampleTime() float64
	// Validate checks the shapes, and that every number is finite.
	Validate() error
	sealed()
}

// Sizes are the lengths of x, u, w, y and z.
type Sizes struct {
	States, Inputs, Noises, Measurements, Targets int
}

// A Split marks a plant's slow states. The zero value means no split.
//
// The plant's equations are always stored solved for x⁺: the fast rows have
// already been divided by Eps.
type Split struct {
	Slow int
	Eps  float64
	// Order lists the states, slow ones first. Nil means that they stand so already.
	Order []int
}

func (s Split) validate(states int) error {
	if s.Slow == 0 && s.Eps == 0 && s.Order == nil {
		return nil
	}
	if s.Slow < 1 || s.Slow >= states {
		return fmt.Errorf("slow is %d, but must be from 1 to %d, to leave both a slow and a fast state", s.Slow, states-1)
	}
	if !(s.Eps > 0 && s.Eps < 1e300) {
		return fmt.Errorf("eps is %v, but must be positive and finite", s.Eps)
	}
	sorted := slices.Sorted(slices.Values(s.Order))
	for i, state := range sorted {
		if state != i || len(sorted) != states {
			return fmt.Errorf("the order of the states, %v, must list each of the %d once", s.Order, states)
		}
	}
	return nil
}

func validateNames(names []string, states int) error {
	if len(names) != 0 && len(names) != states {
		return fmt.Errorf("states has %d names for %d states", len(names), states)
	}
	for i, name := range names {
		if name == "" || slices.Contains(names[:i], name) {
			return fmt.Errorf("states needs distinct names, none empty; it has %q at position %d", name, i)
		}
	}
	return nil
}

// StateNames returns the user's names for the states, or else x[0], x[1] and so on.
func StateNames(p Plant) []string {
	var names []string
	switch p := p.(type) {
	case *Linear:
		names = p.Names
	case *Descriptor:
		names = p.Linear.Names
	case *Polytope:
		names = p.Vertices[0].Names
	case *Nonlinear:
		names = p.Names
	}
	if len(names) == 0 {
		for i := range p.Sizes().States {
			names = append(names, fmt.Sprintf("x[%d]", i))
		}
		return names
	}
	return slices.Clone(names)
}

// String lists the sizes for a message.
func (s Sizes) String() string {
	count := func(n int, noun string) string {
		if n != 1 {
			noun += "s"
		}
		return fmt.Sprintf("%d %s", n, noun)
	}
	return count(s.States, "state") + ", " + count(s.Inputs, "input") + ", " + count(s.Noises, "disturbance") + ", " +
		count(s.Measurements, "measurement") + ", " + count(s.Targets, "target")
}
