package mixed

import (
	"context"
	"fmt"
	"math"
	"slices"

	"github.com/hinfsh/hinfsh/control/linalg"
	"github.com/hinfsh/hinfsh/control/report"
	"github.com/hinfsh/hinfsh/control/synth"
)

// overHorizon finds the equilibrium of Theorem 3.1 for the given number of
// samples, where the initial error has the covariance x0.
func (g linearGame) overHorizon(ctx context.Context, samples int, x0 linalg.Matrix, rounds int) (*linearPlay, error) {
	start, ok := g.centralGains(samples)
	if !ok {
		return nil, g.levelError(ctx, samples)
	}
	play, _, err := g.sweep(start, x0)
	if err == nil {
		var units []float64
		for k, t := range play.turns {
			units = append(units, g.gainUnits(t, play.covariances[k])...)
		}
		_, err = equilibrium{
			units: units, rounds: rounds, tol: 1e-10, enough: 1e-6,
			play: func(gains []float64) (reply []float64, potential float64, err error) {
				if play, potential, err = g.sweep(gains, x0); err != nil {
					return nil, 0, err
				}
				for k, t := range play.turns {
					reply = append(reply, g.reply(t, play.covariances[k]).Data...)
				}
				return reply, potential, nil
			},
			progress: func(done float64) { report.Progress(ctx, done, "playing the linear game") },
		}.find(ctx, start)
	}
	if err != nil {
		return nil, fmt.Errorf("no equilibrium was found at gamma = %g over %d samples: %w; raise gamma or iterations, or change X0", g.gamma, samples, err)
	}
	g.completePlay(play)
	return play, nil
}

// sweep runs backward for the disturbance's reply to the gains, and then forward
// for the covariance of e. It also returns the game's potential.
func (g linearGame) sweep(gains []float64, x0 linalg.Matrix) (*linearPlay, float64, error) {
	n, m := g.A.Rows, g.Cy.Rows
	play := &linearPlay{turns: make([]turn, len(gains)/(n*m))}
	p1, potential := linalg.Zeros(n, n), 0.0
	for k := range slices.Backward(play.turns) {
		t, err := g.disturb(shaped(n, m, gains[k*n*m:]), p1)
		if err != nil {
			return nil, 0, err
		}
		potential += dot(p1.Data, t.noise().Data)
		play.turns[k], p1 = t, t.p1
	}
	s := x0
	for _, t := range play.turns {
		play.covariances = append(play.covariances, s)
		s = t.driven.Mul(s).MulT(t.driven).Add(t.noise()).Sym()
	}
	return play, potential + dot(p1.Data, x0.Data), nil
}

// completePlay adds P2, from (16), and the side conditions. Since V ends at
// zero, (20) cannot hold near the end, and is given for the first half.
func (g linearGame) completePlay(play *linearPlay) {
	p2 := linalg.Zeros(g.A.Rows, g.A.Rows)
	play.p2, play.conditions = make([]linalg.Matrix, len(play.turns)), sideConditions{math.Inf(1), math.Inf(1)}
	for k, t := range slices.Backward(play.turns) {
		play.conditions = play.conditions.worst(g.conditions(t, play.covariances[k], p2).atSample(k, len(play.turns)))
		p2 = t.driven.TMul(p2).Mul(t.driven).Add(t.energy()).Sym()
		play.p2[k] = p2
	}
}

// atSample drops condition (20) in the second half of a horizon.
func (c sideConditions) atSample(k, samples int) sideConditions {
	if 2*k >= samples {
		c.gain = math.Inf(1)
	}
	return c
}

// centralGains returns the gains of the central H∞ predictor from zero initial
// error. They exist if, and only if, some filter meets gamma over the horizon.
func (g linearGame) centralGains(samples int) ([]float64, bool) {
	n, m := g.A.Rows, g.Cy.Rows
	// The recursion is the Kalman filter's, with z as a measurement of variance −γ².
	state := linalg.VStack(g.A, g.Cy, g.Cz.Scale(1/g.gamma))
	direct := linalg.VStack(g.Bw, g.Dyw, g.Dzw.Scale(1/g.gamma))
	noise, s, all := direct.MulT(direct), linalg.Zeros(n, n), state.Rows
	var gains []float64
	for range samples {
		joint := state.Mul(s).MulT(state).Add(noise)
		root, err := joint.Slice(n+m, all, n+m, all).Neg().Shift(1).Cholesky()
		if err != nil {
			return nil, false
		}
		inflation := root.SolveLower(joint.Slice(n+m, all, 0, n+m))
		joint = joint.Slice(0, n+m, 0, n+m).Add(inflation.TMul(inflation))
		l := solveSemidefinite(joint.Slice(n, n+m, n, n+m), joint.Slice(n, n+m, 0, n)).T()
		corrected := linalg.HStack(linalg.Eye(n), l.Neg())
		gains, s = append(gains, l.Data...), corrected.Mul(joint).MulT(corrected).Sym()
	}
	return gains, true
}

// levelError finds the least gain over the horizon, given that gamma is below it.
func (g linearGame) levelError(ctx context.Context, samples int) error {
	below, above := g.gamma, maxGamma
	if _, ok := (linearGame{g.Linear, above}).centralGains(samples); !ok {
		return fmt.Errorf("the error overflows within %d samples, whatever the gain; shorten the horizon", samples)
	}
	for above > below*(1+1e-5) {
		if err := ctx.Err(); err != nil {
			return err
		}
		level := math.Sqrt(below) * math.Sqrt(above)
		if _, ok := (linearGame{g.Linear, level}).centralGains(samples); ok {
			above = level
		} else {
			below = level
		}
	}
	return fmt.Errorf("over %d samples, %w", samples, &synth.LevelError{Gamma: g.gamma, Least: above})
}
