package twoscale

import (
	"cmp"
	"context"
	"fmt"
	"math/rand/v2"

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
	chosen, least := 1, coupling(p, best)
	first, last := 2, chang.DefaultDegree(j.order.Rows)
	for last > 1 && combin.Binomial(j.order.Rows+last, last) > usualTerms {
		last--
	}
	if j.Has("degree") {
		first, last = j.Integer("degree"), j.Integer("degree")
	}
	for degree := first; degree <= last; degree++ {
		t, err := chang.Series(ctx, p, degree)
		if err != nil {
			return nil, err
		}
		left := coupling(p, t)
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

// coupling returns the largest residual of a transformation at points of the region.
func coupling(p *plant.Nonlinear, t *chang.Nonlinear) float64 {
	random, worst := rand.New(rand.NewPCG(1, 2)), 0.0
	for range 200 {
		worst = max(worst, t.Residual(sample(random, p.Region, t.Equilibrium)))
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
