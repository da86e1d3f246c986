package descriptor

import (
	"context"
	"math"

	"github.com/hinfsh/hinfsh/control/linalg"
	"github.com/hinfsh/hinfsh/control/lmi"
	"github.com/hinfsh/hinfsh/control/report"
)

// refine lowers the gain by moving H̃, in a trust region.
func (v variant) refine(ctx context.Context, best *solution) (*solution, error) {
	const steps = 40
	radius := 0.3 * best.gamma / v.size
	for step := 0; step < steps && best.gamma > v.gamma; step++ {
		report.Progress(ctx, float64(step)/steps, "optimising the feedthrough")
		in := v.fixing(best.direct, best.gamma)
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
		if next != nil && math.Abs(next.gamma-best.gamma) < best.gamma*v.tol/10 {
			return better(best, next), nil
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
		s, err := v.at(ctx, moved, from.gamma)
		if err != nil || s == nil || better(best, s) != s {
			return best, err
		}
		if best = s; s.gamma > from.gamma || s.gamma <= v.gamma {
			break
		}
	}
	return best, nil
}

// A move frees H̃ within a radius of its value in a solution. The products of
// H̃ with Q and with N are linearised there, so the result is only a proposal.
type move struct {
	from   *solution
	radius float64
	direct linalg.Matrix // the proposal
}

// linearize returns the change in Q·[T M P N], the further change in Q·ℬ, and H̃.
func (m *move) linearize(in inequality, problem *lmi.Problem) (qx, qb, direct lmi.Expr) {
	directions, shifts := in.freedom()
	order := in.k.Rows
	step := lmi.Matrix(order, directions.Rows)
	problem.Constraints = append(problem.Constraints, lmi.Positive(lmi.SymBlock(
		[]lmi.Expr{lmi.Const(linalg.Eye(order)), step}, []lmi.Expr{lmi.Const(linalg.Eye(directions.Rows))})))
	step = step.Left(in.unseen()).Scale(m.radius)
	_, _, _, n := in.parts(m.from.x)
	return step.Left(m.from.q).Right(shifts), step.Left(m.from.q.Mul(n)).Right(directions).Neg(), step.Right(directions).Plus(in.direct)
}
