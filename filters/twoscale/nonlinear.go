package twoscale

import (
	"context"
	"errors"
	"slices"

	"github.com/hinfsh/hinfsh/control/expr"
	"github.com/hinfsh/hinfsh/control/filter"
	"github.com/hinfsh/hinfsh/control/hull"
	"github.com/hinfsh/hinfsh/control/linalg"
	"github.com/hinfsh/hinfsh/control/plant"
	"github.com/hinfsh/hinfsh/control/report"
	"github.com/hinfsh/hinfsh/control/synth"
)

func (j *job) nonlinear(ctx context.Context, p *plant.Nonlinear) error {
	f, err := j.frame(ctx, p)
	if err != nil {
		return err
	}
	parts, err := j.parts(ctx, f)
	switch {
	case err != nil:
		return err
	case j.published:
		return j.publishNonlinear(ctx, f, parts)
	case j.structure == joint:
		return j.fullOrder(ctx, p, f)
	}
	chosen, err := j.designParts(ctx, f, parts)
	if err != nil {
		return err
	}
	sizes := f.Sizes()
	s, y, u := expr.Vars("s", parts[len(parts)-1].to), expr.Vars("y", sizes.Measurements), expr.Vars("u", sizes.Inputs)
	quiet := expr.Zeros(sizes.Noises)
	var x, next []expr.Expr
	for i, part := range parts {
		x = part.state(s, u, quiet)
		correction := expr.MatVec(chosen.gains[i], expr.SubVec(y, f.H.Call(x, u, quiet)))
		next = append(next, expr.AddVec(f.F.Call(x, u, quiet)[part.from:part.to], correction)...)
	}
	j.describe(chosen)
	j.result.Realization, err = f.graph(s, y, u, next, x)
	return err
}

// designParts gives each part the least gain on its own model, which leaves the most
// room for what that model ignores.
func (j *job) designParts(ctx context.Context, f *frame, parts []part) (proposal, error) {
	var chosen proposal
	for i, part := range parts {
		m, err := f.model(part, j.innovation())
		if err != nil {
			return chosen, j.inStage(i, err)
		}
		// If z does not depend on this part, its own states are the only target left.
		x, _, w, _ := m.Symbols()
		unseen := !slices.ContainsFunc(expr.Variables(m.Z.Call(x, w)...), func(v expr.Expr) bool { return slices.Contains(x, v) })
		if unseen {
			m.Z = expr.MustFunc(x, x, w)
		}
		o, err := j.observer(ctx, m, i, f.rest[part.from:part.to], slices.Concat(f.rest[:part.from], f.input))
		if err != nil {
			return chosen, j.inStage(i, err)
		}
		if unseen {
			o.Gamma = 0
		}
		chosen.add(o.L, o.Gamma)
	}
	tangent, err := f.Linearize(f.rest, f.input)
	if err != nil {
		return chosen, err
	}
	l, err := j.penalized(tangent)
	if err != nil {
		return chosen, err
	}
	return j.improve(ctx, newLoop(l), chosen)
}

// observer returns the least-gain observer for all of a model's slopes, or
// failing that the one for its linearisation at (x, u).
func (j *job) observer(ctx context.Context, m *plant.Nonlinear, stage int, x, u []float64) (synth.Observer, error) {
	var o synth.Observer
	var unproved error
	slopes := m
	if j.structure != joint {
		slopes, unproved = sampledSlopes(m)
	}
	if unproved == nil {
		o, unproved = synth.ProvedObserver(ctx, slopes, j.goal(0))
	}
	if unproved == nil || ctx.Err() != nil {
		return o, unproved
	}
	tangent, err := m.Linearize(x, u)
	if err != nil {
		return o, errors.Join(unproved, err)
	}
	if _, unbounded := errors.AsType[*hull.UnboundedError](unproved); unbounded { // in terms that the user never wrote
		unproved = errors.New("its slopes have no bound; give the plant a region, and an input_region if it has inputs")
	}
	if o, err = synth.Hinf(ctx, tangent, j.goal(0)); err == nil {
		report.Warn(ctx, "the gain is designed for the linearisation alone: %v", j.inStage(stage, unproved))
	}
	o.P = linalg.Matrix{} // not a storage matrix
	return o, err
}

// fullOrder designs both gains together, in x, where the region is a box.
func (j *job) fullOrder(ctx context.Context, p *plant.Nonlinear, f *frame) error {
	x, u, w, _ := p.Symbols()
	penalized := *p
	var err error
	if j.innovation() {
		if penalized.Z, err = expr.NewFunc(p.H.Call(x, expr.Consts(f.input), w), x, w); err != nil {
			return err
		}
	}
	slope, err := f.slope()
	if err != nil {
		return err
	}
	var o synth.Observer
	if j.decoupled {
		o, err = j.observer(ctx, &penalized, 0, f.inverse.Eval(f.rest), f.input)
	} else {
		o, err = synth.ProvedObserver(ctx, &penalized, j.goal(j.gamma))
	}
	if err != nil {
		return err
	}
	var chosen proposal
	chosen.add(slope.Mul(o.L), o.Gamma)
	j.describe(chosen)
	if f.curved() {
		j.result.Realization, err = f.curvedObserver(p, chosen.gains[0], x, u)
		return err
	}
	j.result.Realization = &filter.Observer{L: o.L}
	j.result.Add("L", filter.Matrix(o.L))
	if !o.P.Empty() && !j.innovation() {
		j.result.Certificate.Storage = []linalg.Matrix{o.P}
		j.result.Add("P", filter.Matrix(o.P))
	}
	return nil
}

// curved reports whether the frame's coordinates are nonlinear in the user's.
func (f *frame) curved() bool {
	x := expr.Vars("x", len(f.rest))
	return len(expr.Variables(expr.Jacobian(f.forward.Call(x), x)...)) > 0
}

// curvedObserver returns filter (6), ξ̂⁺ = φ(f(x̂)) + L·(y − ŷ), with x̂ as its
// state. Only the correction goes through φ and back, so the model stays exact
// where the series is not.
func (f *frame) curvedObserver(p *plant.Nonlinear, gain linalg.Matrix, x, u []expr.Expr) (*filter.Graph, error) {
	y, quiet := expr.Vars("y", gain.Cols), expr.Zeros(p.Sizes().Noises)
	next := p.F.Call(x, u, quiet)
	xi := f.forward.Call(next)
	corrected := expr.AddVec(xi, expr.MatVec(gain, expr.SubVec(y, p.H.Call(x, u, quiet))))
	next = expr.AddVec(next, expr.SubVec(f.inverse.Call(corrected), f.inverse.Call(xi)))
	own := frame{Nonlinear: p, forward: expr.MustFunc(x, x), rest: f.rest}
	return own.graph(x, y, u, next, x)
}
