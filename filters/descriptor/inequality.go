package descriptor

import (
	"context"
	"math"

	"github.com/hinfsh/hinfsh/control/linalg"
	"github.com/hinfsh/hinfsh/control/lmi"
)

// A solution is a filter [T M P N] for K x, in the problem's units, with its certificate.
type solution struct {
	k, x, q    linalg.Matrix
	tau, gamma float64
}

// An inequality is LMI (19) over a family whose members share H̃ = M·G. Its zero
// diagonal block leaves (19) no interior: it really says that Q·T·F + τ·H' = 0
// and H·H̃ = 0. The first is imposed as an equation, and the second is the
// caller's business.
type inequality struct {
	variant
	members family
	direct  linalg.Matrix // H̃
	// unit divides w, to bring the level near one. Zero leaves w out, which
	// asks for stability alone.
	unit float64
	// level is the gamma to meet, or zero to minimise it.
	level float64
	// If not nil, move lets H̃ vary too.
	move *move
}

// solve returns nil if the inequality is infeasible.
func (in inequality) solve(ctx context.Context) (*solution, error) {
	order, noises := in.k.Rows, in.d.Cols
	onN, onF := in.selector(in.k, none, none, none, linalg.Eye(order)), in.selector(in.k, in.f, none, none, none)
	onB, perNoise := in.noiseSelector(in.direct), 1/in.unit
	if in.unit == 0 {
		noises, perNoise = 0, 0
	}
	toNoise := linalg.Eye(in.d.Cols).ColRange(0, noises).Scale(perNoise)
	members := in.members.relevant(linalg.HStack(onN, onF, onB.Mul(toNoise)))
	q, y, square, tau := lmi.Symmetric(order), lmi.Matrix(order, members.free.Rows), lmi.Scalar(), lmi.Const(linalg.Column(0))
	problem := lmi.Problem{Minimize: square, Tolerance: in.tol / 20}
	if in.level > 0 || in.unit == 0 {
		square, problem = lmi.Const(linalg.Column(math.Pow(in.level*perNoise/in.size, 2))), lmi.Problem{}
	}
	qx, direct := q.Right(members.base).Add(y.Right(members.free)), lmi.Const(in.direct)
	var qb lmi.Expr
	if in.move != nil {
		qx, qb, direct = in.move.linearize(in, qx, &problem)
	}
	qn, pick := qx.Right(onN), in.pick(order)
	qb = qx.Right(onB).Add(qb).Right(toNoise)
	change := qn.Sym()
	if in.plant.SampleTime() > 0 {
		change = q.Neg()
	}
	if in.monotone {
		// The inequality is divided by size², and so is τ; a further factor
		// brings the unknown that stands for τ near one.
		argument := in.plant.H.Mul(pick).Scale(1 / (in.size * in.size))
		if tau = lmi.Const(linalg.Column(1)); !in.published {
			tau = lmi.Scalar().Scale(linalg.PowerOfTwo(in.f.MaxAbs() / argument.MaxAbs()))
			problem.Constraints = append(problem.Constraints, lmi.Positive(tau))
		}
		change = change.Sub(tau.Times(argument.TMul(in.plant.H.Mul(pick)).Scale(in.rho)))
		problem.Constraints = append(problem.Constraints, lmi.Equal(qx.Right(onF), tau.Times(argument.T()).Neg()))
	}
	rows := [][]lmi.Expr{ // e1, w and the error
		{change, qb, lmi.Const(pick.T().Scale(1 / in.size))},
		{square.Times(linalg.Eye(noises)).Neg(), direct.Left(pick).Neg().Plus(in.plant.Linear.Dzw).Right(toNoise).Scale(1 / in.size).T()},
		{lmi.Const(linalg.Eye(in.targets).Neg())},
	}
	if in.plant.SampleTime() > 0 {
		rows[0][1] = lmi.Expr{}
		rows = append([][]lmi.Expr{{q.Neg(), qn, qb, {}}}, rows...)
	}
	problem.Constraints = append(problem.Constraints, lmi.Positive(q), lmi.Negative(lmi.SymBlock(rows...)))
	result, err := lmi.Solve(ctx, problem)
	if err != nil || !result.OK() && result.Status != lmi.Inaccurate {
		return nil, err
	}
	z, err := result.Value(q).Solve(result.Value(y))
	if err != nil {
		return nil, nil
	}
	if in.move != nil {
		in.move.direct = result.Value(direct)
	}
	s := &solution{k: in.k, x: members.base.Add(z.Mul(members.free)), q: result.Value(q), tau: result.Float(tau), gamma: in.level}
	if in.level == 0 {
		s.gamma = math.Sqrt(math.Abs(result.Float(square))) * in.unit * in.size
	}
	return s, nil
}

// noiseSelector returns the W for which [T M P N]·W is ℬ = T·D − L·G of (23a).
func (v variant) noiseSelector(direct linalg.Matrix) linalg.Matrix {
	return v.selector(v.k, v.d, none, v.g, direct.Neg())
}

// A move frees H̃ within a radius of its value in a solution. The products of
// H̃ with Q and with N are linearised there, so the result is only a proposal.
type move struct {
	from   *solution
	radius float64
	direct linalg.Matrix // the proposal
}

// linearize returns Q·[T M P N], the further term of Q·ℬ, and H̃.
func (m *move) linearize(in inequality, qx lmi.Expr, problem *lmi.Problem) (_, qb, direct lmi.Expr) {
	directions, shifts := in.freedom()
	order := in.k.Rows
	step := lmi.Matrix(order, directions.Rows)
	problem.Constraints = append(problem.Constraints, lmi.Positive(lmi.SymBlock(
		[]lmi.Expr{lmi.Const(linalg.Eye(order)), step}, []lmi.Expr{lmi.Const(linalg.Eye(directions.Rows))})))
	step = step.Left(in.unseen()).Scale(m.radius)
	_, _, _, n := in.parts(m.from.x)
	return qx.Add(step.Left(m.from.q).Right(shifts)), step.Left(m.from.q.Mul(n)).Right(directions).Neg(), step.Right(directions).Plus(in.direct)
}
