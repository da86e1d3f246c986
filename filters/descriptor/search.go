package descriptor

import (
	"context"
	"slices"

	"github.com/hinfsh/hinfsh/control/linalg"
	"github.com/hinfsh/hinfsh/control/report"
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

// printed returns the paper's M1·G, from the solution Θ·Ψ⁺ of least norm in the user's units.
func (v variant) printed() linalg.Matrix {
	weights := slices.Concat(linalg.Column(v.equations...).Scale(1/v.speed).Data, v.measurements,
		linalg.Column(v.measurements...).Scale(1/v.speed).Data, linalg.Column(v.rows...).Scale(1/v.speed).Data,
		slices.Repeat([]float64{v.size / v.speed}, v.k.Rows-v.targets))
	x := v.all.base
	if z, err := v.all.free.DivCols(weights).T().LeastSquares(x.DivCols(weights).T()); err == nil {
		x = x.Sub(z.TMul(v.all.free))
	}
	return x.Mul(v.directSelector())
}

// search returns a solution at the level asked for, or else the best that it
// finds. It returns nil if there is none.
func (v variant) search(ctx context.Context) (*solution, error) {
	starts, err := v.starts(ctx)
	if err != nil {
		return nil, err
	}
	var best *solution
	for _, direct := range starts {
		s, err := v.at(ctx, direct)
		if err != nil {
			return nil, err
		}
		if s != nil && !v.published && s.gamma > v.gamma && (best == nil || s.gamma < best.gamma*(1-v.tol)) {
			if s, err = v.refine(ctx, s); err != nil {
				return nil, err
			}
		}
		if best = better(best, s); best != nil && best.gamma <= v.gamma {
			break
		}
	}
	return best, nil
}

// starts returns the values of H̃ to start from: the one that passes least of w
// straight to the error, the paper's, and one for which N can be stable.
func (v variant) starts(ctx context.Context) ([]linalg.Matrix, error) {
	printed := v.printed()
	direct, allowed := v.nearest(printed)
	if !allowed || v.published && direct.Sub(printed).MaxAbs() > 1e-9*v.g.MaxAbs()*(1+v.all.base.MaxAbs()) {
		return nil, nil
	}
	if directions, _ := v.freedom(); v.published || directions.Rows == 0 || v.unseen().MaxAbs() < 1e-9 {
		return []linalg.Matrix{direct}, nil
	}
	wish := linalg.VStack(v.plant.Linear.Dzw.DivRows(v.rows), linalg.Zeros(v.k.Rows-v.targets, v.d.Cols))
	least, _ := v.nearest(wish)
	starts := []linalg.Matrix{least, direct}
	stable, err := inequality{variant: v, members: v.all, direct: least}.solve(ctx)
	if stable != nil {
		direct, _ = v.nearest(stable.x.Mul(v.directSelector()))
		starts = append(starts, direct)
	}
	return starts, err
}

// fixing returns the inequality for one H̃, with w in units that suit the level gamma.
func (v variant) fixing(direct linalg.Matrix, gamma float64) inequality {
	members, _ := v.all.restrict(v.directSelector(), direct)
	return inequality{variant: v, members: members, direct: direct, unit: linalg.PowerOfTwo(gamma / v.size)}
}

// at returns the solution for one H̃.
func (v variant) at(ctx context.Context, direct linalg.Matrix) (*solution, error) {
	if v.gamma > 0 {
		in := v.fixing(direct, v.gamma)
		in.level = v.gamma
		if s, err := in.solve(ctx); s != nil || err != nil {
			return s, err
		}
	}
	// The solver only approaches a gain of zero, so that case is solved as the equation ℬ = 0.
	in := v.fixing(direct, v.size*linalg.VStack(v.d, v.g).MaxAbs())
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
	if err != nil || best == nil || v.plant.SampleTime() > 0 || v.gamma > 0 {
		return best, err
	}
	// The gains may grow without bound at the least level, and then stand off from it.
	in.level = best.gamma * (1 + 0.7*v.tol)
	if relaxed, err := in.solve(ctx); err != nil || relaxed != nil && 2*relaxed.x.Norm() < best.x.Norm() {
		return relaxed, err
	}
	return best, nil
}

// refine lowers the gain by moving H̃, in a trust region.
func (v variant) refine(ctx context.Context, best *solution) (*solution, error) {
	if directions, _ := v.freedom(); directions.Rows == 0 || v.unseen().MaxAbs() < 1e-9 {
		return best, nil
	}
	const steps = 20
	radius := 0.3 * best.gamma / v.size
	for step := 0; step < steps && best.gamma > v.gamma; step++ {
		report.Progress(ctx, float64(step)/steps, "optimising the feedthrough")
		in := v.fixing(best.x.Mul(v.directSelector()), best.gamma)
		in.move = &move{from: best, radius: radius}
		hoped, err := in.solve(ctx)
		if err != nil || hoped == nil || hoped.gamma > best.gamma*(1-v.tol/10) {
			return best, err
		}
		next, err := v.along(ctx, best, in.direct, in.move.direct.Sub(in.direct))
		if err != nil {
			return nil, err
		}
		if next == nil || best.gamma-next.gamma < 0.25*(best.gamma-hoped.gamma) {
			radius /= 4
		} else if best.gamma-next.gamma > 0.6*(best.gamma-hoped.gamma) {
			radius *= 2
		}
		best = better(best, next)
	}
	return best, nil
}

// along takes a step in H̃, and doubles it while that pays: the linearisation
// understates how far a flat valley runs.
func (v variant) along(ctx context.Context, from *solution, direct, step linalg.Matrix) (*solution, error) {
	var best *solution
	for length := 1.0; length <= 16; length *= 2 {
		moved, _ := v.nearest(direct.AddScaled(length, step))
		s, err := v.at(ctx, moved)
		if err != nil || s == nil || better(best, s) != s {
			return best, err
		}
		if best = s; s.gamma > from.gamma || s.gamma <= v.gamma {
			break
		}
	}
	return best, nil
}
