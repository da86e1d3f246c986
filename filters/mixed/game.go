package mixed

import (
	"context"
	"math"
	"slices"

	"github.com/hinfsh/hinfsh/control/linalg"
	"github.com/hinfsh/hinfsh/control/report"
)

// A nonlinearGame is the game of Theorem 3.1 or Proposition 4.1 on a model's
// region. It has a stage for each sample of the horizon, or one if it is stationary.
type nonlinearGame struct {
	settings
	model   *model
	start   *linearPlay // on the model's linearisation
	basis   *basis      // of the gain
	fit     *collocation
	nodes   []node
	average *averager

	// gains holds each stage's coefficients: a row for each basis function, with L row by row.
	gains []float64
	// What the last round found: the values at each stage, then those at the end of
	// a horizon, and the covariance of e at the origin.
	values      []values
	covariances []linalg.Matrix
}

func newNonlinearGame(ctx context.Context, m *model, s settings) (*nonlinearGame, error) {
	scaled := s
	if !s.stationary() {
		scaled.x0 = s.x0.DivRows(m.half).DivCols(m.half)
	}
	start, err := scaled.solveLinear(ctx, m.linear)
	if err != nil {
		return nil, m.onLinearisation(err)
	}
	g := &nonlinearGame{settings: scaled, model: m, start: start, basis: newGainBasis(m.States, s.degree)}
	step := newStep(m, newValueSpace(m.States, s.degree), s.gamma)
	g.fit = newCollocation(newPairs(1, pairCount(step.values.basis.size()), g.typicalTurn()), step, g.basis)
	g.nodes, g.average = newNodes(m, nodeCount(g.basis.size()), g.basis), newAverager(m, step)
	for k, t := range start.turns {
		g.gains = append(g.gains, linalg.VStack(linalg.FromRows(t.l.Data), linalg.Zeros(g.basis.size()-1, len(t.l.Data))).Data...)
		g.values = append(g.values, values{step.values.quadratic(t.p1), step.values.quadratic(start.p2[k])})
	}
	return g, nil
}

// freshPairs is the number of pairs at which a residual is measured.
const freshPairs = 1000

func pairCount(terms int) int { return 300 + 8*terms }
func nodeCount(terms int) int { return 32 + 8*terms }

func (g *nonlinearGame) typicalTurn() turn { return g.start.turns[len(g.start.turns)/2] }

// stage returns the coefficients of the gain at stage k.
func (g *nonlinearGame) stage(gains []float64, k int) linalg.Matrix {
	size := g.model.States * g.model.Measurements
	return shaped(g.basis.size(), size, gains[k*g.basis.size()*size:])
}

// later returns the values one sample after stage k.
func (g *nonlinearGame) later(k int) values { return g.values[min(k+1, len(g.values)-1)] }

// setStrength makes the plant the given blend of itself and its linearisation.
func (g *nonlinearGame) setStrength(strength float64) (err error) {
	g.model.strength[0] = strength
	for i, n := range g.nodes {
		if g.nodes[i].plant, err = g.model.sampleAt(n.estimate, n.input); err != nil {
			return err
		}
	}
	return g.model.samplePairs(g.fit.pairs, g.model.extremeInputs())
}

// settle finds the equilibrium for the present strength, from the present gains.
func (g *nonlinearGame) settle(ctx context.Context, tol float64, progress func(float64)) error {
	search := equilibrium{rounds: g.rounds, tol: tol, enough: max(tol, 1e-3), progress: progress}
	for k, t := range g.start.turns {
		units := linearGame{g.model.linear, g.gamma}.gainUnits(t, g.start.covariances[k])
		search.units = append(search.units, slices.Repeat(units, g.basis.size())...)
	}
	search.play = func(gains []float64) ([]float64, float64, error) {
		play := g.roundOverHorizon
		if g.stationary() {
			play = g.stationaryRound
		}
		reply, err := play(ctx, gains)
		return reply, math.NaN(), err
	}
	before := g.values
	gains, err := search.find(ctx, g.gains)
	if err != nil {
		g.values = before
		return err
	}
	g.gains = gains
	return nil
}

// follow carries the equilibrium from the linearisation to the plant, in a single
// stride if it can. It returns the strength that it reached.
func (g *nonlinearGame) follow(ctx context.Context) (float64, error) {
	reached, stride := 0.0, 1.0
	for reached < 1 {
		strength, tol := min(1, reached+stride), 5e-3
		if strength == 1 {
			tol = 1e-5
		}
		if err := g.setStrength(strength); err != nil {
			return reached, err
		}
		err := g.settle(ctx, tol, func(done float64) {
			report.Progress(ctx, reached+done*(strength-reached), "solving the coupled DHJIEs")
		})
		switch {
		case err == nil:
			reached, stride = strength, 1.5*(strength-reached)
		case ctx.Err() != nil || strength-reached < 0.02:
			return reached, err
		default:
			stride = (strength - reached) / 3
		}
	}
	return reached, nil
}

// stationaryRound solves (26) to (28) for the gain, and returns the reply (29).
func (g *nonlinearGame) stationaryRound(ctx context.Context, gains []float64) ([]float64, error) {
	gain := g.stage(gains, 0)
	v, err := g.fit.stationary(ctx, gain, g.values[0].storage)
	if err != nil {
		return nil, err
	}
	fit, slowest := newGainFit(gain), decayRate(g.start.turns[0].driven)/4
	for i, n := range g.nodes {
		m, covariance, err := g.average.steady(n, g.model.gainAt(n.schedule, gain), g.start.covariances[0], v, slowest)
		if err != nil {
			return nil, err
		}
		if i == 0 {
			g.covariances = []linalg.Matrix{covariance}
		}
		fit.add(n, m, g.fit.step.values.form(v.cost, n.plant.f), g.errorUnits())
	}
	g.values = []values{v}
	return fit.reply(gain), nil
}

// errorUnits returns the typical size of each state's error.
func (g *nonlinearGame) errorUnits() []float64 {
	s := g.start.covariances[len(g.start.covariances)/2]
	return spreads(s.Shift(1e-6 * s.MaxAbs()))
}

// roundOverHorizon solves (15) to (17) backward in time for the gains, and then
// runs the covariance at each node forward for the replies (18).
func (g *nonlinearGame) roundOverHorizon(ctx context.Context, gains []float64) (reply []float64, err error) {
	nothing := make([]float64, g.fit.now.Cols)
	found := append(make([]values, g.horizon), values{nothing, nothing})
	for k := g.horizon - 1; k >= 0; k-- {
		if err := ctx.Err(); err != nil {
			return nil, err
		}
		if found[k], err = g.fit.earlier(g.stage(gains, k), found[k+1]); err != nil {
			return nil, err
		}
	}
	g.values, g.covariances = found, nil
	covariances, units := slices.Repeat([]linalg.Matrix{g.x0}, len(g.nodes)), g.errorUnits()
	for k := range g.horizon {
		if err := ctx.Err(); err != nil {
			return nil, err
		}
		gain, later := g.stage(gains, k), found[k+1]
		fit := newGainFit(gain)
		g.covariances = append(g.covariances, covariances[0])
		// The estimate does not stay at a node where the error would grow without bound.
		most := 1e3 * g.start.covariances[min(k+1, g.horizon-1)].Trace()
		for i, n := range g.nodes {
			m, err := g.average.at(n, g.model.gainAt(n.schedule, gain), covariances[i], later)
			if err != nil {
				return nil, err
			}
			fit.add(n, m, g.fit.step.values.form(later.cost, n.plant.f), units)
			if covariances[i] = m.covariance; m.covariance.Trace() > most {
				covariances[i] = m.covariance.Scale(most / m.covariance.Trace())
			}
		}
		reply = append(reply, fit.reply(gain)...)
	}
	return reply, nil
}
