package twoscale

import (
	"context"
	"errors"
	"fmt"
	"math"

	"github.com/hinfsh/hinfsh/control/chang"
	"github.com/hinfsh/hinfsh/control/filter"
	"github.com/hinfsh/hinfsh/control/plant"
	"github.com/hinfsh/hinfsh/control/synth"
)

func (j *job) linear(ctx context.Context, p *plant.Linear) error {
	t, inverse := j.order, j.order.T()
	sorted := p.Transform(t, inverse)
	sorted.Split = plant.Split{Slow: j.split.Slow, Eps: j.split.Eps}
	if j.needsGap() {
		c, err := chang.Decouple(ctx, p)
		if err == nil {
			err = j.checkScales(ctx, c)
		}
		if err != nil {
			return err
		}
		if j.decoupled {
			sorted, t, inverse = c.Plant, c.T, c.Tinv
		}
	}
	l, err := j.layout(sorted)
	if err != nil {
		return err
	}
	var chosen proposal
	if j.published {
		chosen, err = j.publishLinear(ctx, l)
	} else {
		chosen, err = j.soundLinear(ctx, sorted)
	}
	if err != nil {
		return err
	}
	j.result.Realization = l.realize(chosen.gains, t)
	if j.structure == joint && !j.published {
		gain := inverse.Mul(chosen.gains[0])
		j.result.Add("L", filter.Matrix(gain))
		if !j.decoupled {
			j.result.Realization = &filter.Observer{L: gain}
		}
	}
	j.describe(chosen)
	return nil
}

// penalized returns the layout whose output error the gains are designed for.
func (j *job) penalized(p *plant.Linear) (*layout, error) {
	q := *p
	if j.innovation() {
		q.Cz, q.Dzw = q.Cy, q.Dyw
	}
	return j.layout(&q)
}

func (j *job) soundLinear(ctx context.Context, p *plant.Linear) (proposal, error) {
	l, err := j.penalized(p)
	if err != nil {
		return proposal{}, err
	}
	if j.structure == joint {
		return j.designStages(ctx, l, j.gamma)
	}
	loop := newLoop(l)
	if j.gamma > 0 && !j.Bool("refine") {
		// The gentlest gains are those that only just meet gamma on their models.
		gentle, err := j.designStages(ctx, l, j.gamma)
		if _, below := errors.AsType[*synth.LevelError](err); err != nil && !below {
			return proposal{}, err
		} else if err == nil && loop.peak(ctx, gentle.gains).Gain <= j.gamma {
			return gentle, nil
		}
	}
	least, err := j.designStages(ctx, l, 0)
	if err != nil {
		return proposal{}, err
	}
	if j.structure == cascade || j.decoupled && !j.dropsFast() {
		least = j.standOff(ctx, loop, least)
	}
	return j.improve(ctx, loop, least)
}

// standOff raises the models' level if that does clearly better on the full
// plant. Near its least level a slow filter can be as quick as the fast states, which
// its model takes as settled.
func (j *job) standOff(ctx context.Context, loop *loop, least proposal) proposal {
	best, gain := least, loop.scan(least.gains)
	for _, factor := range []float64{1.003, 1.01, 1.04, 1.15, 1.5, 2.5} {
		if factor*least.claim >= gain { // a filter tends to reach the level that it is allowed
			break
		}
		var p proposal
		for i, s := range loop.stages {
			level := least.claim
			if i == 0 {
				level = least.levels[0]
			}
			o, err := synth.Hinf(ctx, s.model, j.goal(factor*level))
			if err != nil {
				return best
			}
			p.add(o.L, o.Gamma)
		}
		if g := loop.scan(p.gains); g < 0.99*gain {
			best, gain = p, g
		}
	}
	return best
}

// designStages designs each stage's gain for its own model.
func (j *job) designStages(ctx context.Context, l *layout, gamma float64) (proposal, error) {
	var p proposal
	for i, s := range l.stages {
		o, err := synth.Hinf(ctx, s.model, j.goal(gamma))
		if err != nil {
			return p, j.inStage(i, err)
		}
		p.add(o.L, o.Gamma)
	}
	return p, nil
}

// improve tunes a proposal on the full plant, if refine asks for that or gamma needs it.
func (j *job) improve(ctx context.Context, loop *loop, p proposal) (proposal, error) {
	enough := j.gamma
	if j.Bool("refine") {
		enough = 0
	} else if j.gamma == 0 {
		return p, nil
	}
	// An infinite gain is left to the host, which can cancel an undamped mode that the filter models exactly.
	if gain := loop.peak(ctx, p.gains).Gain; gain <= enough || math.IsInf(gain, 0) {
		return p, ctx.Err()
	}
	gains, gain := loop.minimize(ctx, p.gains, enough, j.Number("tol"))
	if j.gamma > 0 && gain > j.gamma && ctx.Err() == nil {
		return p, fmt.Errorf("%w that was found for this structure on the full plant; the full-order twoscale.aggregate may do better",
			&synth.LevelError{Gamma: j.gamma, Least: gain})
	}
	return proposal{gains: gains, claim: gain}, ctx.Err()
}
