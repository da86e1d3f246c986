package mixed

import (
	"context"
	"errors"
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/hinfsh/hinfsh/control/filter"
	"github.com/hinfsh/hinfsh/control/linalg"
)

var errIndefinite = errors.New("Y is not negative definite, so the error does not decay")

// values are the coefficients of the storage −2Y and of the cost 2V.
type values struct {
	storage, cost []float64
}

// A collocation imposes the DHJIEs at a set of pairs. Each row of its matrices
// belongs to one pair, and carries that pair's weight.
type collocation struct {
	pairs []pair
	step  *step
	// The basis of the values at the pairs, and that of the gain at their estimates.
	now, schedule linalg.Matrix
	// What disturb finds: the basis one sample later, the storage that (15) asks
	// for, and |z − ẑ|².
	later, wanted, energy linalg.Matrix
	// gram is the Cholesky factor of now'·now, once project has needed it.
	gram linalg.Matrix
}

func newCollocation(pairs []pair, s *step, gains *basis) *collocation {
	rows, terms := len(pairs), s.values.basis.size()
	c := &collocation{
		pairs: pairs, step: s, now: linalg.Zeros(rows, terms), schedule: linalg.Zeros(rows, gains.size()),
		later: linalg.Zeros(rows, terms), wanted: linalg.Zeros(rows, 1), energy: linalg.Zeros(rows, 1),
	}
	for i, p := range pairs {
		floats.ScaleTo(c.now.Row(i), p.weight, s.values.terms(p.s))
		copy(c.schedule.Row(i), gains.at(p.estimate))
	}
	return c
}

// disturb plays w* at every pair, against the gain and the storage one sample
// later. The known input sides with the disturbance, since gamma must hold for
// any. It returns a pair where (19) fails, if there is one.
func (c *collocation) disturb(gain linalg.Matrix, storage []float64) (failed *pair) {
	gains, s := c.schedule.Mul(gain), c.step
	for i, p := range c.pairs {
		l, most := shaped(len(p.x), len(s.innovation), gains.Row(i)), math.Inf(-1)
		for u, atState := range p.atState {
			s.from(atState, p.atEstimate[u], l)
			payoff, ok := s.worst(storage)
			if !ok {
				return &c.pairs[i]
			}
			if u == 0 || payoff > most+1e-9*math.Abs(most) {
				most = payoff
				floats.ScaleTo(c.later.Row(i), p.weight, s.values.terms(s.next))
				c.wanted.Data[i], c.energy.Data[i] = p.weight*payoff, p.weight*dot(s.missed, s.missed)
			}
		}
	}
	return nil
}

// stationary solves (26) and (27) for a gain, by policy iteration from a
// storage: with w* frozen, both are linear in the coefficients.
func (c *collocation) stationary(ctx context.Context, gain linalg.Matrix, storage []float64) (values, error) {
	for range 30 {
		if err := ctx.Err(); err != nil {
			return values{}, err
		}
		if c.disturb(gain, storage) != nil {
			return values{}, errUnbounded
		}
		present := c.now.Mul(linalg.Column(storage...))
		fall := c.now.Sub(c.later)
		solution, err := fall.TMul(fall).Solve(fall.TMul(linalg.HStack(c.wanted.Sub(present), c.energy)))
		if err != nil {
			return values{}, errIndefinite
		}
		change := solution.ColRange(0, 1)
		storage = floats.AddTo(make([]float64, len(storage)), storage, change.Data)
		if c.now.Mul(change).Norm() < 1e-5*present.Norm() {
			return values{storage, solution.Col(1)}, c.checkDefinite(storage)
		}
	}
	return values{}, errUnbounded
}

// earlier solves (15) and (16) for the values one sample before the given ones.
func (c *collocation) earlier(gain linalg.Matrix, later values) (values, error) {
	if c.disturb(gain, later.storage) != nil {
		return values{}, errUnbounded
	}
	if c.gram.Empty() {
		c.gram = ridgedRoot(c.now.TMul(c.now))
	}
	cost := c.energy.Add(c.later.Mul(linalg.Column(later.cost...)))
	solution := solveDefinite(c.gram, c.now.TMul(linalg.HStack(c.wanted, cost)))
	return values{solution.Col(0), solution.Col(1)}, nil
}

// checkDefinite allows for a fit that dips a little below a semidefinite storage.
func (c *collocation) checkDefinite(storage []float64) error {
	present := c.now.MulVec(storage)
	if floats.Min(present) < -0.25*floats.Sum(present)/float64(len(present)) {
		return errIndefinite
	}
	return nil
}

// A misfit accumulates the squares of the residuals of the two DHJIEs, and of the values.
type misfit struct {
	residuals, sizes [2]float64
}

// measure adds the residuals of (15) and (16) at the pairs.
func (c *collocation) measure(into *misfit, gain linalg.Matrix, now, later values) (failed *pair) {
	if failed := c.disturb(gain, later.storage); failed != nil {
		return failed
	}
	cost := c.energy.Add(c.later.Mul(linalg.Column(later.cost...)))
	for i, equation := range [][2][]float64{{c.wanted.Data, now.storage}, {cost.Data, now.cost}} {
		residual := floats.Distance(equation[0], c.now.MulVec(equation[1]), 2)
		into.residuals[i] += residual * residual
		into.sizes[i] += dot(c.energy.Data, c.energy.Data)
	}
	return nil
}

// relative returns the root mean square residual of equation i, relative to its size.
func (m misfit) relative(i int) float64 {
	return math.Sqrt(m.residuals[i] / max(m.sizes[i], math.SmallestNonzeroFloat64))
}

func (m misfit) addTo(d *filter.Design) {
	d.Add("residual", filter.Number(max(m.relative(0), m.relative(1))))
	d.Add("residual_Y", filter.Number(m.relative(0)))
	d.Add("residual_V", filter.Number(m.relative(1)))
}
