// Package machine turns any realization into one of three executable forms,
// and runs them.
package machine

import (
	"github.com/hinfsh/hinfsh/control/expr"
	"github.com/hinfsh/hinfsh/control/filter"
	"github.com/hinfsh/hinfsh/control/linalg"
	"github.com/hinfsh/hinfsh/control/plant"
)

// A Machine is a filter that stands on its own, with no reference to a plant.
// Exactly one of Linear, Graph and Recursive is set.
type Machine struct {
	Linear    *filter.StateSpace
	Graph     *Graph
	Recursive *Recursive

	Sizes plant.Sizes // of the plant that it was made for
	Order int
	Dt    float64
	Form  filter.Form
	// Horizon is the number of samples that it can run for, or 0 for no limit.
	Horizon int
	// Region bounds the state, where that is x̂ and the plant has a region.
	Region []expr.Interval
}

// A Graph is s⁺ = Next(s, y, u, θ), ẑ = Output(s, y, u, θ), with θ row k of
// Table at sample k, or empty.
type Graph struct {
	Next, Output *expr.Func
	Predict      *expr.Func // ŷ(s, u), or nil
	Init         *expr.Func // s(x), or nil
	Table        linalg.Matrix
}

// Recursive is a discrete recursion on a model. In continuous time a recursion
// is a Graph, whose state also holds the covariance.
type Recursive struct {
	filter.Recursive
	Model *plant.Nonlinear
}
