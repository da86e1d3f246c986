package mixed

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"
	"slices"

	"github.com/hinfsh/hinfsh/control/expr"
	"github.com/hinfsh/hinfsh/control/filter"
	"github.com/hinfsh/hinfsh/control/linalg"
	"github.com/hinfsh/hinfsh/control/plant"
	"github.com/hinfsh/hinfsh/control/report"
	"github.com/hinfsh/hinfsh/control/synth"
	"github.com/hinfsh/hinfsh/plugins/sdk"
)

// maxFirstOrderTerms limits the basis of Y and V, which are solved for together with L.
const maxFirstOrderTerms = 300

// firstOrder designs by Theorem 5.1. The expansion drops the curvature of Y, so
// its solution proves nothing.
func firstOrder(ctx context.Context, r *sdk.Request) (*filter.Design, error) {
	s, err := readSettings(r)
	if err != nil {
		return nil, err
	}
	var d *filter.Design
	if p, ok := r.Plant.(*plant.Linear); ok {
		d, err = linearFirstOrder(ctx, p, s.gamma)
	} else {
		d, err = nonlinearFirstOrder(ctx, r.Plant.(*plant.Nonlinear), s)
	}
	if err != nil {
		return nil, err
	}
	d.Claimed, d.Unproven = &s.gamma, true
	return d, nil
}

// checkAssumption checks Assumption 5.1 for the noise's gains to x⁺, y and z.
func checkAssumption(g, k, d linalg.Matrix) error {
	if excess := k.MulT(k).Shift(-1).MaxAbs(); excess > 1e-8 {
		return fmt.Errorf("first_order needs Assumption 5.1, Dyw·Dyw' = I, but the two differ by %.3g; divide each measurement by the size of its noise, or use mixed.nash", excess)
	}
	if correlation := g.DivRows(spreads(g.MulT(g))).MulT(k).MaxAbs(); correlation > 1e-8 {
		return fmt.Errorf("first_order needs Assumption 5.1, Dyw·Bw' = 0, but the noises on x and y have a correlation of %.3g; use mixed.nash", correlation)
	}
	if !d.IsZero() {
		return errors.New("first_order needs Dzw = 0, as Theorem 5.1 has no w in z; use mixed.nash")
	}
	return nil
}

func linearFirstOrder(ctx context.Context, p *plant.Linear, gamma float64) (*filter.Design, error) {
	roots, err := findRoots(ctx, p, gamma)
	if err != nil {
		return nil, err
	}
	best, others := roots[0], filter.List{}
	for _, r := range roots {
		others = append(others, filter.Matrix(r.l))
	}
	d := &filter.Design{Realization: &filter.Observer{L: best.l}}
	best.addTo(d)
	d.Add("solutions", others)
	return d, nil
}

// findRoots returns the definite solutions that it finds, the least true gain first.
func findRoots(ctx context.Context, p *plant.Linear, gamma float64) ([]root, error) {
	if err := checkAssumption(p.Bw, p.Dyw, p.Dzw); err != nil {
		return nil, err
	}
	if n := p.A.Rows; n*(n+1)/2 > maxFirstOrderTerms {
		return nil, fmt.Errorf("first_order with %d states needs a basis of %d terms, but the limit is %d; use mixed.nash", n, n*(n+1)/2, maxFirstOrderTerms)
	}
	search, err := newRootSearch(p)
	if err != nil {
		return nil, err
	}
	roots, err := search.at(ctx, gamma)
	if err != nil || len(roots) > 0 {
		return roots, err
	}
	if _, err := synth.Hinf(ctx, p, synth.Goal{Form: filter.Predictor, Gamma: gamma}); err != nil {
		return nil, err
	}
	return nil, fmt.Errorf("the iteration on (32) to (34) did not converge to a definite solution at gamma = %g; they have one only in a narrow window of gamma, if at all; use mixed.nash", gamma)
}

// A rootSearch treats a linear plant as a nonlinear one with a quadratic basis,
// for which collocation is exact.
type rootSearch struct {
	plant     *plant.Linear
	expansion *expansion
	kalman    turn // in the model's coordinates
}

func newRootSearch(p *plant.Linear) (*rootSearch, error) {
	kalman, err := synth.Kalman(p, filter.Predictor)
	if err != nil {
		return nil, err
	}
	graph, err := p.Nonlinear()
	if err != nil {
		return nil, err
	}
	for _, size := range spreads(kalman.P.Shift(1e-20 * kalman.P.MaxAbs())) {
		graph.Region = append(graph.Region, expr.Interval{Lo: -size, Hi: size})
	}
	m, err := newModel(graph)
	if err != nil {
		return nil, err
	}
	t, err := calmTurn(m.linear, kalman.L.DivRows(m.half))
	if err != nil {
		return nil, err
	}
	e, err := newExpansion(m, 0, newPairs(1, 8+4*m.States*(m.States+1)/2, t, 1))
	return &rootSearch{p, e, t}, err
}

// at starts from multiples of the Kalman filter's gain and storage.
func (s *rootSearch) at(ctx context.Context, gamma float64) ([]root, error) {
	e, m := s.expansion, s.expansion.model
	e.gamma = gamma
	gains, storages := []float64{1.4, 1, 2, 0.7, 3, 0.4, 5}, []float64{1.5, 3, 0.7}
	if m.States > 8 { // where each start is costly
		gains, storages = gains[:3], storages[:1]
	}
	var roots []root
	for i := range len(gains) * len(storages) {
		report.Progress(ctx, float64(i)/float64(len(gains)*len(storages)), "searching for solutions of (32) to (34)")
		l, p1 := s.kalman.l.Scale(gains[i%len(gains)]), s.kalman.p1.Scale(storages[i/len(gains)])
		// P2 is sized to meet (34) as nearly as it can.
		p2 := p1.Scale(gamma * gamma * m.linear.Cy.Norm() / m.linear.A.TMul(p1).Mul(l).Norm())
		x, err := e.solve(ctx, e.start(l, p1, p2))
		if ctx.Err() != nil {
			return nil, ctx.Err()
		}
		if err != nil {
			continue
		}
		r := e.atOrigin(x)
		same := func(other root) bool { return other.l.Sub(r.l).Norm() <= 1e-6*r.l.Norm() }
		if !(r.residual < 1e-8) || !r.definite() || slices.ContainsFunc(roots, same) {
			continue
		}
		peak, err := synth.ErrorSystem(s.plant, r.l, linalg.Matrix{}).HinfNorm(ctx)
		if r.gain = peak.Gain; err != nil {
			r.gain = math.Inf(1)
		}
		roots = append(roots, r)
	}
	slices.SortStableFunc(roots, func(a, b root) int { return cmp.Compare(a.gain, b.gain) })
	return roots, nil
}

// nonlinearFirstOrder fits (32) to (34) on the region, from the best solution on the linearisation.
func nonlinearFirstOrder(ctx context.Context, p *plant.Nonlinear, s settings) (*filter.Design, error) {
	if err := checkBasis(p.Sizes().States, s.degree, maxFirstOrderTerms); err != nil {
		return nil, err
	}
	m, err := newModel(p)
	if err != nil {
		return nil, err
	}
	for _, n := range newNodes(m, 200, newGainBasis(m.States, 0)) {
		at, err := m.sampleAt(n.estimate, n.input)
		if err != nil {
			return nil, err
		}
		if err := checkAssumption(at.g, at.k, at.d); err != nil {
			return nil, fmt.Errorf("at x = %.4g, %w", m.userState(n.estimate), err)
		}
	}
	roots, err := findRoots(ctx, m.linear, s.gamma)
	if err != nil {
		return nil, m.onLinearisation(err)
	}
	t := turn{p1: roots[0].p1, driven: synth.ErrorSystem(m.linear, roots[0].l, linalg.Matrix{}).A}
	fit, err := newExpansion(m, s.degree, newPairs(1, pairCount(int(countTerms(m.States, valueBlocks(s.degree)))), t, 1))
	if err != nil {
		return nil, err
	}
	test, err := newExpansion(m, s.degree, newPairs(2, freshPairs, t, 1))
	if err != nil {
		return nil, err
	}
	fit.gamma, test.gamma = s.gamma, s.gamma
	fit.progress = func(done float64) { report.Progress(ctx, done, "solving (32) to (34) on the region") }
	x, err := fit.solve(ctx, fit.start(roots[0].l, roots[0].p1, roots[0].p2))
	if err != nil {
		return nil, err
	}
	if !fit.atOrigin(x).definite() {
		return nil, fmt.Errorf("the iteration on (32) to (34) did not converge to a definite solution on the region at gamma = %g; shrink the region, or use mixed.nash", s.gamma)
	}
	return test.design(x)
}
