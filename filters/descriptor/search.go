package descriptor

import (
	"context"

	"github.com/hinfsh/hinfsh/control/linalg"
)

// A variant is one way to pose the design for K x: over a family of solutions
// of (13), with or without the bound on g.
//
// The error holds the product N·M·G, so (19) is an LMI only for a fixed
// H̃ = M·G. The paper fixes it at M1·G; the search here tries other values too.
type variant struct {
	*problem
	k        linalg.Matrix
	all      family
	monotone bool
}

func (v variant) directSelector() linalg.Matrix { return v.selector(v.k, none, v.g, none, none) }

// freedom returns an orthonormal basis of the rows by which H̃ can change, and
// for each the change of [T M P N] that does it.
func (v variant) freedom() (directions, shifts linalg.Matrix) {
	size := linalg.PowerOfTwo(v.g.MaxAbs())
	s := splitAt(v.all.free.Mul(v.directSelector()).Scale(1 / size))
	return s.rows, s.rows.Mul(s.inverse).Mul(v.all.free).Scale(1 / size)
}

// unseen returns the projection on the errors that g's argument does not see.
func (v variant) unseen() linalg.Matrix {
	if !v.monotone {
		return linalg.Eye(v.k.Rows)
	}
	argument := v.plant.H.Mul(v.pick(v.k.Rows))
	seen := splitAt(argument.DivRows(argument.RowScales())).rows
	return seen.TMul(seen).Neg().Shift(1)
}

// nearest returns the H̃ nearest to a wish that the family offers, and whether
// it meets H·H̃ = 0.
func (v variant) nearest(wish linalg.Matrix) (linalg.Matrix, bool) {
	directions, _ := v.freedom()
	fixed := v.all.base.Mul(v.directSelector())
	fixed = fixed.Sub(fixed.MulT(directions).Mul(directions))
	allowed := v.unseen().Mul(fixed).Sub(fixed).MaxAbs() <= 2*rankTolerance*v.g.MaxAbs()*(1+v.all.base.MaxAbs())
	return v.unseen().Mul(fixed.Add(wish.MulT(directions).Mul(directions))), allowed
}

// leastNorm returns the paper's M1·G, from the solution Θ·Ψ⁺ of least norm in
// the user's units. That depends on how the equations are written, so unless
// published is set, T is measured by what it makes of them: by T·E, and by T·A
// on the null space of E. For E = I the two agree.
func (v variant) leastNorm() linalg.Matrix {
	onT := linalg.Eye(v.e.Rows).DivRows(v.equations)
	if !v.published {
		algebraic := splitAt(v.e.T()).leftNull.DivCols(v.states).T()
		basis, _ := algebraic.QR()
		onT = onT.Mul(linalg.HStack(v.plant.E, v.plant.Linear.A.Mul(basis.ColRange(0, algebraic.Cols))))
	}
	onY := linalg.Eye(v.c.Rows).DivRows(v.measurements)
	onK := linalg.Eye(v.k.Rows).DivRows(v.units(v.k.Rows))
	weights := linalg.BlockDiag(onT.Scale(v.speed), onY, onY.Scale(v.speed), onK.Scale(v.speed))
	x := v.all.base
	if d, err := v.all.free.Mul(weights).SVD(); err == nil {
		x = x.Sub(x.Mul(weights).Mul(d.Pinv(rankTolerance)).Mul(v.all.free))
	}
	return x.Mul(v.directSelector())
}

// search returns a solution at the level asked for, or else the best that it
// finds. It returns nil if there is none.
func (v variant) search(ctx context.Context) (*solution, error) {
	var best *solution
	guess := v.size * linalg.VStack(v.d, v.g).MaxAbs()
	starts := v.starts()
	for _, direct := range starts {
		s, err := v.at(ctx, direct, guess)
		if err != nil {
			return nil, err
		}
		if best = better(best, s); best != nil && best.gamma <= v.gamma {
			return best, nil
		}
	}
	// Where the paper's method has no answer, or does not apply, H̃ is optimised.
	var err error
	if len(starts) > 1 && (v.refining || best == nil || v.k.Rows > v.targets) {
		if best == nil {
			best, err = v.stabilize(ctx, guess)
		}
		if best != nil && err == nil {
			best, err = v.refine(ctx, best)
		}
	}
	if err != nil {
		return nil, err
	}
	if best, err = v.standOff(ctx, best); best == nil || best.x.MaxAbs() > largestEntry {
		return nil, err
	}
	return best, err
}

// largestEntry bounds a solution of (13) in balanced units. A larger one misses
// (9a) and (9b) by its round-off, and a higher order may do without it.
const largestEntry = 1e10

// starts returns the values of H̃ to try: none if H·H̃ = 0 is out of reach, one
// if there is no choice, and otherwise the one that passes least of w straight
// to the error, and the paper's.
func (v variant) starts() []linalg.Matrix {
	printed := v.leastNorm()
	direct, allowed := v.nearest(printed)
	if !allowed || v.published && direct.Sub(printed).MaxAbs() > 1e-9*v.g.MaxAbs()*(1+v.all.base.MaxAbs()) {
		return nil
	}
	if directions, _ := v.freedom(); v.published || directions.Rows == 0 || v.unseen().MaxAbs() < 1e-9 {
		return []linalg.Matrix{direct}
	}
	least, _ := v.nearest(linalg.VStack(v.plant.Linear.Dzw.DivRows(v.rows), linalg.Zeros(v.k.Rows-v.targets, v.d.Cols)))
	return []linalg.Matrix{least, direct}
}

// stabilize returns the solution for an H̃ with which N can be stable, if it finds one.
func (v variant) stabilize(ctx context.Context, guess float64) (*solution, error) {
	stable, err := inequality{variant: v, members: v.all, direct: linalg.Zeros(v.k.Rows, v.d.Cols)}.solve(ctx)
	if stable == nil {
		return nil, err
	}
	direct, _ := v.nearest(stable.x.Mul(v.directSelector()))
	return v.at(ctx, direct, guess)
}

// fixing returns the inequality for one H̃, with w in units that suit the level gamma.
func (v variant) fixing(direct linalg.Matrix, gamma float64) inequality {
	members, _ := v.all.restrict(v.directSelector(), direct)
	return inequality{variant: v, members: members, direct: direct, unit: linalg.PowerOfTwo(gamma / v.size)}
}

// at returns the solution for one H̃, given a guess at its gain.
func (v variant) at(ctx context.Context, direct linalg.Matrix, guess float64) (*solution, error) {
	if v.gamma > 0 {
		in := v.fixing(direct, v.gamma)
		in.level = v.gamma
		if s, err := in.solve(ctx); s != nil || err != nil {
			return s, err
		}
	}
	// The solver only approaches a gain of zero, so that case is solved as the equation ℬ = 0.
	in := v.fixing(direct, guess)
	feedthrough := v.plant.Linear.Dzw.Sub(v.pick(v.k.Rows).Mul(direct))
	if quiet, ok := in.members.restrict(v.noiseSelector(direct), direct.Scale(0)); ok && feedthrough.MaxAbs() <= rankTolerance*v.size*v.g.MaxAbs() {
		if s, err := (inequality{variant: v, members: quiet, direct: direct}).solve(ctx); s != nil || err != nil {
			return s, err
		}
	}
	best, err := in.solve(ctx)
	for pass := 0; pass < 2 && err == nil && best != nil; pass++ {
		if level := best.gamma / (v.size * in.unit); level > 0.1 && level < 10 {
			break
		}
		var again *solution
		in = v.fixing(direct, best.gamma)
		again, err = in.solve(ctx)
		best = better(best, again)
	}
	return best, err
}

// standOff gives up a little of the gain where that makes the filter's
// matrices much smaller: they may grow without bound at the least level.
func (v variant) standOff(ctx context.Context, best *solution) (*solution, error) {
	if best == nil || best.gamma == 0 || v.gamma > 0 {
		return best, nil
	}
	in := v.fixing(best.direct, best.gamma)
	in.level = best.gamma * (1 + 0.7*v.tol)
	if relaxed, err := in.solve(ctx); err != nil || relaxed != nil && 2*relaxed.x.Norm() < best.x.Norm() {
		return relaxed, err
	}
	return best, nil
}
