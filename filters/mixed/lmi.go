package mixed

import (
	"context"
	"errors"
	"math"

	"github.com/hinfsh/hinfsh/control/expr"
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
	if p, ok := r.Plant.(*plant.Linear); ok {
		return linearLMI(ctx, p, s.gamma, r.Bool("refine"))
	}
	if r.Bool("refine") {
		return nil, errors.New("refine needs a linear plant, whose true H2 norm and gain can be computed")
	}
	return nonlinearLMI(ctx, r.Plant.(*plant.Nonlinear), s.gamma)
}

func linearLMI(ctx context.Context, p *plant.Linear, gamma float64, refine bool) (*filter.Design, error) {
	o, err := synth.HinfLMI(ctx, p, varianceGoal(ctx, p, gamma))
	if err != nil {
		return nil, err
	}
	if refine {
		if o.L, o.P, err = (linearGame{p, gamma * (1 - refineMargin)}).refine(ctx, o.L); err != nil {
			return nil, err
		}
	}
	d, e := constantGain(o.L, o.P, gamma), synth.ErrorSystem(p, o.L, o.M)
	d.Add("h2_bound", filter.Number(math.Sqrt(e.B.TMul(o.P).Mul(e.B).Trace()+dot(e.D.Data, e.D.Data))))
	return d, nil
}

func nonlinearLMI(ctx context.Context, p *plant.Nonlinear, gamma float64) (*filter.Design, error) {
	goal := synth.Goal{Form: filter.Predictor, Gamma: gamma, Variance: true}
	if tangent, err := p.Linearize(p.Origin()); err == nil {
		goal = varianceGoal(ctx, tangent, gamma)
	}
	o, err := synth.ProvedObserver(ctx, p, goal)
	if err != nil && goal.Gamma < gamma { // the region may need far more than the origin does
		goal.Gamma = gamma
		o, err = synth.ProvedObserver(ctx, p, goal)
	}
	if err != nil {
		return nil, err
	}
	gain, err := expr.NewFunc(expr.Consts(o.L.Data), expr.Vars("x", o.L.Rows), nil)
	if err != nil {
		return nil, err
	}
	// P was chosen for the H2 bound, so another storage may prove a lower gain.
	d := constantGain(o.L, o.P, o.Gamma)
	d.Certificate.Storage = []linalg.Matrix{o.P}
	certify(ctx, d, p, gain, o.P)
	return d, nil
}

// varianceGoal lowers a gamma so large that it would only spoil the LMI's scaling
// to one that still leaves the Kalman filter, to about ten digits.
func varianceGoal(ctx context.Context, p *plant.Linear, gamma float64) synth.Goal {
	if kalman, err := synth.Kalman(p, filter.Predictor); err == nil {
		if peak, err := synth.ErrorSystem(p, kalman.L, kalman.M).HinfNorm(ctx); err == nil && peak.Gain > 0 {
			gamma = min(gamma, 1e5*peak.Gain)
		}
	}
	return synth.Goal{Form: filter.Predictor, Gamma: gamma, Variance: true}
}

func constantGain(l, storage linalg.Matrix, gamma float64) *filter.Design {
	d := &filter.Design{Realization: &filter.Observer{L: l}, Claimed: &gamma}
	d.Add("L", filter.Matrix(l))
	d.Add("P", filter.Matrix(storage))
	return d
}
