package mixed

import (
	"context"
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/hinfsh/hinfsh/control/filter"
	"github.com/hinfsh/hinfsh/control/report"
)

// freshPairs is the number of pairs at which a solution is tested.
const freshPairs = 1000

// roughResidual is the residual above which the user is warned.
const roughResidual = 0.5

// addResiduals tests (15), (16) and (19) over the whole region, at pairs that had
// no part in the fit. Each residual is a root mean square, relative to that of ½|z − ẑ|².
func (g *nonlinearGame) addResiduals(ctx context.Context, d *filter.Design) error {
	pairs := newPairs(2, freshPairs, g.typicalTurn(), 1)
	if err := g.model.samplePairs(pairs, g.model.extremeInputs()); err != nil {
		return err
	}
	test := newCollocation(pairs, g.fit.step, g.basis)
	test.softness, test.tolerated = g.fit.softness, len(pairs)
	var inY, inV, size float64
	for k := range g.covariances {
		if err := ctx.Err(); err != nil {
			return err
		}
		now, later := g.values[k], g.later(k)
		test.disturb(g.stage(g.gains, k), later.storage)
		inY = math.Hypot(inY, floats.Distance(test.wanted.Data, test.now.MulVec(now.storage), 2))
		inV = math.Hypot(inV, floats.Distance(test.cost(later).Data, test.now.MulVec(now.cost), 2))
		size = math.Hypot(size, test.energy.Norm())
	}
	size = max(size, math.SmallestNonzeroFloat64)
	residual := max(inY, inV) / size
	d.Add("residual", filter.Number(residual))
	d.Add("residual_Y", filter.Number(inY/size))
	d.Add("residual_V", filter.Number(inV/size))
	d.Add("definite", filter.Bool(floats.Min(test.now.Mul(g.values[0].columns()).Data) > 0))
	if p := test.failed; p != nil {
		report.Warn(ctx, "condition (19) fails at x = %.4g, x̂ = %.4g, so the game is solved only on part of the region", g.model.userState(p.x), g.model.userState(p.estimate))
	} else if residual > roughResidual {
		report.Warn(ctx, "the DHJIEs are solved only roughly, with a residual of %.2g; raise degree, or shrink the region", residual)
	}
	return nil
}
