package mixed

import (
	"context"
	"fmt"

	"github.com/hinfsh/hinfsh/control/filter"
	"github.com/hinfsh/hinfsh/control/linalg"
	"github.com/hinfsh/hinfsh/control/mateq"
	"github.com/hinfsh/hinfsh/control/report"
	"github.com/hinfsh/hinfsh/control/synth"
)

// A linearPlay is a solution of the linear game. It has a turn for each sample
// of the horizon, or a single one if it is stationary.
type linearPlay struct {
	turns []turn
	// The covariance of e, and P2, at each turn.
	covariances, p2 []linalg.Matrix
	conditions      sideConditions
}

// steady returns the disturbance's stationary reply to l, and the covariance of
// e under that reply plus unit white noise.
func (g linearGame) steady(l linalg.Matrix) (turn, linalg.Matrix, error) {
	t, err := g.disturbForEver(l)
	if err != nil {
		return t, linalg.Matrix{}, err
	}
	s, err := mateq.Dlyap(t.driven, t.noise())
	if err != nil {
		return t, s, errUnbounded
	}
	return t, s, nil
}

// stationary finds the equilibrium of Proposition 4.1, starting from the central
// H∞ filter. The game has the potential trace(B'·P1·B), with B = Bw − L·Dyw,
// whose gradient is 2·P1·(L − reply)·E[νν'].
func (g linearGame) stationary(ctx context.Context, rounds int) (*linearPlay, error) {
	start, err := synth.Hinf(ctx, g.Linear, synth.Goal{Form: filter.Predictor, Gamma: g.gamma})
	if err != nil {
		return nil, err
	}
	t, s, err := g.steady(start.L)
	if err == nil {
		_, err = equilibrium{
			units: g.gainUnits(t, s), rounds: rounds, tol: 1e-10, enough: 1e-6,
			play: func(gains []float64) (_ []float64, _ float64, err error) {
				if t, s, err = g.steady(shaped(start.L.Rows, start.L.Cols, gains)); err != nil {
					return nil, 0, err
				}
				return g.reply(t, s).Data, dot(t.p1.Data, t.noise().Data), nil
			},
			progress: func(done float64) { report.Progress(ctx, done, "playing the linear game") },
		}.find(ctx, start.L.Data)
	}
	if err != nil {
		return nil, fmt.Errorf("no equilibrium was found at gamma = %g: %w; raise gamma or iterations, or use mixed.lmi", g.gamma, err)
	}
	p2, err := mateq.Dlyap(t.driven.T(), t.energy())
	if err != nil {
		return nil, fmt.Errorf("solving for P2: %w", err)
	}
	return &linearPlay{[]turn{t}, []linalg.Matrix{s}, []linalg.Matrix{p2}, g.conditions(t, s, p2)}, nil
}

// design returns the play as a filter. Over a horizon each detail is a list.
func (p *linearPlay) design(stationary bool) *filter.Design {
	var l, f, p1 []linalg.Matrix
	for _, t := range p.turns {
		l, f, p1 = append(l, t.l), append(f, t.f), append(p1, t.p1)
	}
	d := &filter.Design{Realization: &filter.GainTable{L: l}}
	if stationary {
		d.Realization = &filter.Observer{L: l[0]}
	}
	d.Add("L", perSample(l, stationary))
	d.Add("F", perSample(f, stationary))
	d.Add("P1", perSample(p1, stationary))
	d.Add("P2", perSample(p.p2, stationary))
	d.Add("covariance", perSample(p.covariances, stationary))
	p.conditions.addTo(d)
	return d
}

// perSample returns a list of the matrices, or the only one of a stationary game.
func perSample(matrices []linalg.Matrix, stationary bool) filter.Value {
	if stationary {
		return filter.Matrix(matrices[0])
	}
	list := make(filter.List, len(matrices))
	for k, m := range matrices {
		list[k] = filter.Matrix(m)
	}
	return list
}

// sideConditions holds the least eigenvalues of ∂²H1/∂w² and of the mean of
// ∂²H2/∂L², which (19) and (20) require to be positive.
type sideConditions struct {
	disturbance, gain float64
}

func (c sideConditions) worst(other sideConditions) sideConditions {
	return sideConditions{min(c.disturbance, other.disturbance), min(c.gain, other.gain)}
}

func (c sideConditions) addTo(d *filter.Design) {
	d.Add("condition_19", filter.Number(c.disturbance))
	d.Add("condition_20", filter.Number(c.gain))
}
