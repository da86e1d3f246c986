package mixed

import (
	"context"
	"fmt"
	"math"

	"github.com/hinfsh/hinfsh/control/filter"
	"github.com/hinfsh/hinfsh/control/linalg"
	"github.com/hinfsh/hinfsh/control/plant"
	"github.com/hinfsh/hinfsh/control/report"
	"github.com/hinfsh/hinfsh/control/synth"
)

// The most terms in Y and V, and the most of those times the horizon. A round
// costs the cube of the first when stationary, and otherwise the product of the two.
const (
	maxTerms        = 1200
	maxHorizonTerms = 60_000
)

// checkBasis refuses a basis of more than limit terms, and names the highest degree that fits.
func checkBasis(n, degree, limit int) error {
	terms := countTerms(n, valueBlocks(degree))
	if terms <= float64(limit) {
		return nil
	}
	advice := "use mixed.lmi"
	for lower := range degree {
		if countTerms(n, valueBlocks(lower)) <= float64(limit) {
			advice = fmt.Sprintf("use degree = %d, or mixed.lmi", lower)
		}
	}
	return fmt.Errorf("degree = %d with %d states needs a basis of %.0f terms, but the limit is %d; %s", degree, n, terms, limit, advice)
}

func nonlinearNash(ctx context.Context, p *plant.Nonlinear, s settings) (*filter.Design, error) {
	n := p.Sizes().States
	if err := checkBasis(n, s.degree, maxTerms); err != nil {
		return nil, err
	}
	if terms := int(countTerms(n, valueBlocks(s.degree))); terms*s.horizon > maxHorizonTerms {
		return nil, fmt.Errorf("horizon = %d with a basis of %d terms is too large: the limit is %d samples; shorten the horizon, or lower degree", s.horizon, terms, maxHorizonTerms/terms)
	}
	m, err := newModel(p)
	if err != nil {
		return nil, err
	}
	g, err := newNonlinearGame(ctx, m, s)
	if err != nil {
		return nil, err
	}
	if err := g.setStrength(1); err != nil {
		return nil, err
	}
	if reached, err := g.follow(ctx); err != nil {
		return nil, g.failure(ctx, reached, err)
	}
	return g.design(ctx)
}

// failure explains an equilibrium that could not be followed all the way.
func (g *nonlinearGame) failure(ctx context.Context, reached float64, cause error) error {
	if ctx.Err() != nil {
		return ctx.Err()
	}
	advice := "raise gamma, shrink the region, or change degree"
	if o, err := synth.ProvedObserver(ctx, g.model.source, synth.Goal{Form: filter.Predictor}); err == nil {
		advice += fmt.Sprintf("; mixed.lmi meets any gamma above %.4g", o.Gamma*1.0005)
	}
	return fmt.Errorf("the iteration on the coupled DHJIEs did not converge at gamma = %g: it got %.0f%% of the way from the linearisation to the plant, and then %w; %s",
		g.gamma, math.Floor(100*reached), cause, advice)
}

func (g *nonlinearGame) design(ctx context.Context) (*filter.Design, error) {
	m, play := g.model, g.atOrigin()
	scheduled, function, err := m.schedule(g.basis, g.gains, g.stationary())
	if err != nil {
		return nil, err
	}
	d := play.design(g.stationary())
	d.Realization, d.Claimed = scheduled, &g.gamma
	d.Add("gain", function)
	if err := g.addResiduals(ctx, d); err != nil || !g.stationary() {
		return d, err
	}
	// The margin covers the host's own enclosure of the slopes.
	if storage, bound := quadraticProof(ctx, m.source, scheduled.Gain, play.turns[0].p1, g.gamma); bound < g.gamma*(1-1e-5) {
		d.Certificate.Storage, d.Claimed = []linalg.Matrix{storage}, &bound
	}
	return d, m.addValues(d, g.fit.step.values, g.values[0])
}

// atOrigin returns the solution for small errors at the origin, in the user's coordinates.
func (g *nonlinearGame) atOrigin() *linearPlay {
	m, origin := g.model, g.nodes[0]
	game, play := linearGame{m.tangent, g.gamma}, &linearPlay{conditions: sideConditions{math.Inf(1), math.Inf(1)}}
	form := func(c, estimate []float64) linalg.Matrix { return m.userForm(g.fit.step.values.form(c, estimate)) }
	for k, s := range g.covariances {
		t, _ := game.disturb(m.gainAt(origin.schedule, g.stage(g.gains, k)).MulRows(m.half), form(g.later(k).storage, origin.plant.f))
		t.p1, s = form(g.values[k].storage, origin.estimate), s.MulRows(m.half).MulCols(m.half)
		play.turns, play.covariances, play.p2 = append(play.turns, t), append(play.covariances, s), append(play.p2, form(g.values[k].cost, origin.estimate))
		play.conditions = play.conditions.worst(game.conditions(t, s, form(g.later(k).cost, origin.plant.f)).atSample(k, len(g.covariances)))
	}
	return play
}

// addResiduals tests the DHJIEs at pairs that had no part in the fit.
func (g *nonlinearGame) addResiduals(ctx context.Context, d *filter.Design) error {
	pairs := newPairs(2, freshPairs, g.typicalTurn())
	if err := g.model.samplePairs(pairs, g.model.extremeInputs()); err != nil {
		return err
	}
	test := newCollocation(pairs, g.fit.step, g.basis)
	var total misfit
	for k := range g.covariances {
		if err := ctx.Err(); err != nil {
			return err
		}
		if failed := test.measure(&total, g.stage(g.gains, k), g.values[k], g.later(k)); failed != nil {
			report.Warn(ctx, "condition (19) fails at x = %.4g, x̂ = %.4g", g.model.userState(failed.x), g.model.userState(failed.estimate))
		}
	}
	total.addTo(d)
	return nil
}
