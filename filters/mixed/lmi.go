package mixed

import (
	"context"
	"errors"
	"math"

	"github.com/hinfsh/hinfsh/control/filter"
	"github.com/hinfsh/hinfsh/control/linalg"
	"github.com/hinfsh/hinfsh/control/plant"
	"github.com/hinfsh/hinfsh/control/synth"
	"github.com/hinfsh/hinfsh/plugins/sdk"
)

// refineMargin keeps a refined gain below gamma by more than the error of computing it.
const refineMargin = 2e-8

// byLMI minimises trace(B'·P·B), with B = Bw − L·Dyw, under the bounded-real LMI
// in P. On a linear plant its optimality conditions are the two replies of the game.
func byLMI(ctx context.Context, r *sdk.Request) (*filter.Design, error) {
	s, err := readSettings(r)
	if err != nil {
		return nil, err
	}
	goal := synth.Goal{Form: filter.Predictor, Gamma: s.gamma, Variance: true}
	p, ok := r.Plant.(*plant.Linear)
	if !ok {
		if r.Bool("refine") {
			return nil, errors.New("refine needs a linear plant, whose true H2 norm and gain can be computed")
		}
		o, err := synth.ProvedObserver(ctx, r.Plant.(*plant.Nonlinear), goal)
		if err != nil {
			return nil, err
		}
		d := constantGain(o.L, o.P, o.Gamma)
		d.Certificate.Storage = []linalg.Matrix{o.P}
		return d, nil
	}
	o, err := synth.HinfLMI(ctx, p, goal)
	if err != nil {
		return nil, err
	}
	if r.Bool("refine") {
		if o.L, o.P, err = (linearGame{p, s.gamma * (1 - refineMargin)}).refine(ctx, o.L); err != nil {
			return nil, err
		}
	}
	d, e := constantGain(o.L, o.P, s.gamma), synth.ErrorSystem(p, o.L, o.M)
	d.Add("h2_bound", filter.Number(math.Sqrt(e.B.TMul(o.P).Mul(e.B).Trace()+dot(e.D.Data, e.D.Data))))
	return d, nil
}

func constantGain(l, storage linalg.Matrix, gamma float64) *filter.Design {
	d := &filter.Design{Realization: &filter.Observer{L: l}, Claimed: &gamma}
	d.Add("L", filter.Matrix(l))
	d.Add("P", filter.Matrix(storage))
	return d
}
