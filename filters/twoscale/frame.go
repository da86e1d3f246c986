package twoscale

import (
	"cmp"
	"context"
	"slices"

	"github.com/hinfsh/hinfsh/control/expr"
	"github.com/hinfsh/hinfsh/control/filter"
	"github.com/hinfsh/hinfsh/control/linalg"
	"github.com/hinfsh/hinfsh/control/plant"
)

// A frame is a nonlinear plant in the coordinates that its filter uses, slow ones first.
type frame struct {
	*plant.Nonlinear
	forward, inverse *expr.Func // from the user's states, and back
	// rest and input are the equilibrium, or else the plant's origin.
	rest, input []float64
}

func (j *job) frame(ctx context.Context, p *plant.Nonlinear) (*frame, error) {
	f := &frame{}
	f.rest, f.input = p.Origin()
	if j.needsGap() {
		t, err := j.transformation(ctx, p)
		if err == nil {
			err = j.checkScales(ctx, t.Linear)
		}
		if err != nil {
			return nil, err
		}
		if f.rest = t.Equilibrium; j.decoupled {
			f.Nonlinear, f.forward, f.inverse, f.rest = t.Plant, t.Forward, t.Inverse, make([]float64, len(f.rest))
			return f, nil
		}
	}
	x, u, w, _ := p.Symbols()
	unsorted := expr.MatVec(j.order.T(), x)
	f.forward, f.inverse, f.rest = expr.MustFunc(expr.MatVec(j.order, x), x), expr.MustFunc(unsorted, x), j.order.MulVec(f.rest)
	f.Nonlinear = &plant.Nonlinear{Dt: p.Dt, InputRegion: p.InputRegion, Split: plant.Split{Slow: j.split.Slow, Eps: j.split.Eps}}
	for i := range p.Region {
		f.Region = append(f.Region, p.Region[slices.Index(j.order.Row(i), 1)])
	}
	var errs [3]error
	f.F, errs[0] = expr.NewFunc(f.forward.Call(p.F.Call(unsorted, u, w)), x, u, w)
	f.H, errs[1] = expr.NewFunc(p.H.Call(unsorted, u, w), x, u, w)
	f.Z, errs[2] = expr.NewFunc(p.Z.Call(unsorted, w), x, w)
	return f, cmp.Or(errs[:]...)
}

// A part is the states from one gain's first to its last, and the model that it corrects.
type part struct {
	from, to int
	// state gives the frame's whole state, as this part sees it, from the filter's state, u and w.
	state func(s, u, w []expr.Expr) []expr.Expr
}

func (j *job) parts(ctx context.Context, f *frame) ([]part, error) {
	n, n1 := len(f.rest), j.split.Slow
	whole := part{0, n, func(s, _, _ []expr.Expr) []expr.Expr { return s }}
	switch {
	case j.structure == joint:
		return []part{whole}, nil
	case j.structure == slowOnly && !j.decoupled:
		// The paper's x̂2 = 0 is the equilibrium, which it puts at the origin.
		held := expr.Zeros(n - n1)
		if j.needsGap() {
			held = expr.Consts(f.rest[n1:])
		}
		return []part{{0, n1, func(s, _, _ []expr.Expr) []expr.Expr { return slices.Concat(s, held) }}}, nil
	}
	root, err := f.steadyState(ctx, !j.decoupled)
	if err != nil {
		return nil, err
	}
	slow := part{0, n1, func(s, u, w []expr.Expr) []expr.Expr {
		if j.dropsFast() {
			w = expr.Zeros(len(w))
		}
		return slices.Concat(s[:n1], root.Call(s[:n1], u, w))
	}}
	if j.structure == slowOnly {
		return []part{slow}, nil
	}
	whole.from = n1
	return []part{slow, whole}, nil
}

// model returns the plant that a part's gain is designed for, to first order in
// w. The slow states are known inputs to a fast part.
func (f *frame) model(p part, innovation bool) (*plant.Nonlinear, error) {
	s, u, w, _ := f.Symbols()
	s = s[:p.to]
	own, inputs := s[p.from:], slices.Concat(s[:p.from], u)
	quiet, nominal := map[expr.Expr]expr.Expr{}, map[expr.Expr]expr.Expr{}
	for _, v := range w {
		quiet[v] = expr.Expr{}
	}
	for i, v := range slices.Concat(f.rest[:p.from], f.input) {
		nominal[inputs[i]] = expr.Const(v)
	}
	affine := func(e []expr.Expr) []expr.Expr {
		return expr.AddVec(expr.Substitute(e, quiet), expr.RowsDot(len(e), expr.Substitute(expr.Jacobian(e, w), quiet), w))
	}
	x := p.state(s, u, w)
	y, z := affine(f.H.Call(x, u, w)), affine(f.Z.Call(x, w))
	if innovation {
		z = y
	}
	region, inputRegion := orEntire(f.Region, len(f.rest)), orEntire(f.InputRegion, len(u))
	m := &plant.Nonlinear{Dt: f.Dt, Region: region[p.from:p.to], InputRegion: slices.Concat(region[:p.from], inputRegion)}
	var errs [3]error
	m.F, errs[0] = expr.NewFunc(affine(f.F.Call(x, u, w)[p.from:p.to]), own, inputs, w)
	m.H, errs[1] = expr.NewFunc(y, own, inputs, w)
	m.Z, errs[2] = expr.NewFunc(expr.Substitute(z, nominal), own, w)
	return m, cmp.Or(errs[:]...)
}

func orEntire(region []expr.Interval, size int) []expr.Interval {
	if len(region) == 0 {
		return slices.Repeat([]expr.Interval{expr.Entire()}, size)
	}
	return region
}

// graph returns the filter whose state s moves to next, and stands for the frame's state x.
func (f *frame) graph(s, y, u, next, x []expr.Expr) (*filter.Graph, error) {
	quiet, given := expr.Zeros(f.Sizes().Noises), expr.Vars("x", len(f.rest))
	var g filter.Graph
	var errs [4]error
	g.Next, errs[0] = expr.NewFunc(next, s, y, u)
	g.Output, errs[1] = expr.NewFunc(f.Z.Call(x, quiet), s, y, u)
	g.Predict, errs[2] = expr.NewFunc(f.H.Call(x, u, quiet), s, u)
	g.Init, errs[3] = expr.NewFunc(f.forward.Call(given)[:len(s)], given)
	return &g, cmp.Or(errs[:]...)
}

// slope returns the Jacobian of the frame's coordinates by the user's, at rest.
func (f *frame) slope() (linalg.Matrix, error) {
	jacobian, err := f.forward.Jacobian(0)
	if err != nil {
		return linalg.Matrix{}, err
	}
	return linalg.Matrix{Rows: len(f.rest), Cols: len(f.rest), Data: jacobian.Eval(f.inverse.Eval(f.rest))}, nil
}
