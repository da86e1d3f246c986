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

// A verdict is the outcome of testing (15), (16) and (19) over the whole region.
type verdict struct {
	// The root mean square residuals, relative to that of ½|z − ẑ|².
	inY, inV float64
	definite bool  // whether −Y and V are positive
	failed   *pair // where (19) fails, if anywhere
}

func (v verdict) residual() float64 { return max(v.inY, v.inV) }

func (v verdict) sound() bool { return v.definite && v.residual() <= roughResidual }

// judge tests the solution at pairs that had no part in the fit.
func (g *nonlinearGame) judge(ctx context.Context) (verdict, error) {
	pairs := newPairs(2, freshPairs, g.typicalTurn(), 1)
	if err := g.model.samplePairs(pairs, g.model.extremeInputs()); err != nil {
		return verdict{}, err
	}
	test := newCollocation(pairs, g.fit.step, g.basis)
	test.softness, test.tolerated = g.fit.softness, len(pairs)
	var inY, inV, size float64
	for k := range g.covariances {
		if err := ctx.Err(); err != nil {
			return verdict{}, err
		}
		now, later := g.values[k], g.later(k)
		test.disturb(g.stage(g.gains, k), later.storage)
		inY = math.Hypot(inY, floats.Distance(test.wanted.Data, test.now.MulVec(now.storage), 2))
		inV = math.Hypot(inV, floats.Distance(test.cost(later).Data, test.now.MulVec(now.cost), 2))
		size = math.Hypot(size, test.energy.Norm())
	}
	size = max(size, math.SmallestNonzeroFloat64)
	return verdict{inY / size, inV / size, floats.Min(test.now.Mul(g.values[0].columns()).Data) > 0, test.failed}, nil
}

// addTo adds the verdict to the details, and warns of a poor one.
func (v verdict) addTo(ctx context.Context, d *filter.Design, m *model) {
	d.Add("residual", filter.Number(v.residual()))
	d.Add("definite", filter.Bool(v.definite))
	if p := v.failed; p != nil {
		report.Warn(ctx, "condition (19) fails at x = %.4g, x̂ = %.4g, so the game is solved only on part of the region", m.userState(p.x), m.userState(p.estimate))
	} else if v.residual() > roughResidual {
		report.Warn(ctx, "the DHJIEs are solved only roughly, with a residual of %.2g; raise degree, or shrink the region", v.residual())
	}
}
