package twoscale

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/stat/combin"

	"github.com/hinfsh/hinfsh/control/chang"
	"github.com/hinfsh/hinfsh/control/expr"
	"github.com/hinfsh/hinfsh/control/filter"
	"github.com/hinfsh/hinfsh/control/plant"
	"github.com/hinfsh/hinfsh/control/report"
)

// usualTerms bounds a series that the user did not ask for, since a filter evaluates it at every step.
const usualTerms = 100

// transformation returns the user's φ or a series. A series holds only near the
// equilibrium, and beyond that a higher degree does harm, so by default one is
// taken only if it halves the coupling on the region.
func (j *job) transformation(ctx context.Context, p *plant.Nonlinear) (*chang.Nonlinear, error) {
	if j.Has("phi") {
		forward, errForward := j.ofState("phi")
		inverse, errInverse := j.ofState("phi_inverse")
		if err := cmp.Or(errForward, errInverse); err != nil {
			return nil, err
		}
		return chang.Given(ctx, p, forward, inverse)
	}
	best, err := chang.Series(ctx, p, 1)
	if err != nil || !j.decoupled { // which needs only the equilibrium and the gap
		return best, err
	}
	units := best.Plant.Region
	chosen, least := 1, coupling(p, best, units)
	first, last := 2, chang.DefaultDegree(j.order.Rows)
	for last > 1 && combin.Binomial(j.order.Rows+last, last) > usualTerms {
		last--
	}
	if j.Has("degree") {
		first, last = j.Integer("degree"), j.Integer("degree")
	}
	for degree := first; degree <= last; degree++ {
		t, err := chang.Series(ctx, p, degree)
		if err != nil && !j.Has("degree") && hasCorners(p) && ctx.Err() == nil {
			break
		} else if err != nil {
			return nil, err
		}
		left := coupling(p, t, units)
		if j.Has("degree") && !(left <= least+1e-12) {
			report.Warn(ctx, "the series does not converge on the region: degree %d leaves a coupling of %.3g, and degree 1 only %.3g", degree, left, least)
		}
		if j.Has("degree") || left < least/2-1e-12 {
			best, chosen, least = t, degree, left
		}
	}
	j.result.Add("degree", filter.Integer(chosen))
	return best, nil
}

// hasCorners reports whether f may lack a power series.
func hasCorners(p *plant.Nonlinear) bool {
	return slices.ContainsFunc(p.F.Nodes(), func(n expr.Node) bool {
		return slices.Contains([]expr.Op{expr.OpAbs, expr.OpMin, expr.OpMax, expr.OpWhere, expr.OpSign, expr.OpFloor}, n.Op)
	})
}

// coupling returns the most that a transformation leaves at points of the region:
// of ξ2's effect on ξ1⁺, of ξ2⁺ on ξ2 = 0, and of ξ's change on the way to x and
// back. Each coordinate counts in units of its range, where it has one.
func coupling(p *plant.Nonlinear, t *chang.Nonlinear, ranges []expr.Interval) float64 {
	_, u := p.Origin()
	n1, quiet := p.Split.Slow, make([]float64, p.Sizes().Noises)
	random, worst := rand.New(rand.NewPCG(1, 2)), 0.0
	for range 200 {
		xi := t.Forward.Eval(sample(random, p.Region, t.Equilibrium))
		settled := slices.Concat(xi[:n1], make([]float64, len(xi)-n1))
		off, on, back := t.Plant.F.Eval(xi, u, quiet), t.Plant.F.Eval(settled, u, quiet), t.Forward.Eval(t.Inverse.Eval(xi))
		for i, r := range orEntire(ranges, len(xi)) {
			left := on[i]
			if i < n1 {
				left -= off[i]
			}
			left = max(math.Abs(left), math.Abs(back[i]-xi[i]))
			if r.Bounded() && r.Width() > 0 {
				left /= r.Width() / 2
			}
			worst = max(worst, left)
		}
	}
	return worst
}

// ofState returns an option fn(x, y) as a function of x alone.
func (j *job) ofState(name string) (*expr.Func, error) {
	s := j.Plant.Sizes()
	x := expr.Vars("x", s.States)
	f, err := expr.NewFunc(j.Function(name).Call(x, expr.Vars("y", s.Measurements)), x)
	if err != nil {
		return nil, fmt.Errorf("%s must be a function of the state alone", name)
	}
	return f, nil
}
