package mixed

import (
	"cmp"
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

// nonlinearRounds is the default for the rounds spent on each discretisation.
const nonlinearRounds = 80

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
	s.x0 = s.x0.DivRows(m.half).DivCols(m.half)
	start, err := settings{gamma: s.gamma, horizon: s.horizon, x0: s.x0}.solveLinear(ctx, m.linear)
	if err != nil {
		return nil, m.onLinearisation(err)
	}
	s.rounds = cmp.Or(s.rounds, nonlinearRounds)
	furthest, cause := 0.0, errUnsettled
	for _, d := range discretisations(n, s) {
		g, err := newNonlinearGame(m, s, start, d)
		if err != nil {
			return nil, err
		}
		reached, err := g.follow(ctx)
		switch {
		case ctx.Err() != nil:
			return nil, ctx.Err()
		case err == nil:
			if d.reach < 1 {
				report.Warn(ctx, "the game has a solution only for errors of up to %.0f%% of the region's width", 100*d.reach)
			}
			return g.design(ctx)
		case reached >= furthest:
			furthest, cause = reached, err
		}
	}
	advice := "raise gamma or iterations, shrink the region, or change degree"
	if o, err := synth.ProvedObserver(ctx, p, synth.Goal{Form: filter.Predictor}); err == nil {
		advice += fmt.Sprintf("; the least gamma that mixed.lmi proves is %.4g", o.Gamma)
	}
	return nil, fmt.Errorf("the iteration on the coupled DHJIEs did not converge at gamma = %g: %.0f%% of the way from the linearisation to the plant, %w; %s",
		s.gamma, math.Floor(100*furthest), cause, advice)
}

// A discretisation is a way to fit Y and V.
type discretisation struct {
	degree int     // beyond the quadratic
	stress float64 // as in collocation
	reach  float64 // as in newPairs
}

// discretisations lists the fits to try, from the closest to the most forgiving.
func discretisations(n int, s settings) (all []discretisation) {
	if s.stationary() {
		if richer := min(2*s.degree, s.degree+2); n <= 2 && richer > s.degree && s.degree <= 4 {
			all = append(all, discretisation{richer, 2, 1})
		}
		all = append(all, discretisation{s.degree, 3, 1})
	}
	return append(all, discretisation{s.degree, 1, 1}, discretisation{s.degree, 1, 0.3})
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
