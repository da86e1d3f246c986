package mixed

import (
	"math"
	"math/cmplx"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/hinfsh/hinfsh/control/linalg"
	"github.com/hinfsh/hinfsh/control/mateq"
)

// A node is an estimate and an input at which H2 is averaged over the error.
type node struct {
	estimate, input []float64
	schedule        []float64 // the basis of the gain there
	plant           *sample
}

// newNodes spreads nodes over the region and the input region. The first is the origin.
func newNodes(m *model, count int, gains *basis) []node {
	nodes := []node{{estimate: m.origin, input: m.nominalInput}}
	for k := range count {
		point := cubePoint(k, m.States+m.Inputs)
		nodes = append(nodes, node{estimate: point[:m.States], input: m.input(point[m.States:])})
	}
	for i := range nodes {
		nodes[i].schedule = slices.Clone(gains.at(nodes[i].estimate))
	}
	return nodes
}

// A mean holds expectations at one node, where e has a given covariance and w
// is w* plus unit white noise.
type mean struct {
	// root is the factor of the covariance, and carried what becomes of its columns in e⁺.
	root, carried linalg.Matrix
	// E[e⁺e⁺'], E[e⁺ν'], E[νν'] and E[∂V/∂x̂⁺·ν'].
	covariance, cross, innovation, slope linalg.Matrix
}

// An averager takes expectations by sigma points. A point that would leave the
// region is drawn back and weighted up, so that a linear plant is exact whatever its region.
type averager struct {
	model *model
	step  *step
	// tail is the share of the variance that is put at the edge of the region.
	tail         float64
	state        *sample
	x, direction []float64
}

func newAverager(m *model, s *step) *averager {
	return &averager{model: m, step: s, state: m.newSample(), x: make([]float64, m.States), direction: make([]float64, m.States)}
}

// sigmaRadius gives each axis the fourth moment of a Gaussian.
var sigmaRadius = math.Sqrt(3)

func (a *averager) at(n node, l, covariance linalg.Matrix, later values) (mean, error) {
	states, measurements, s := l.Rows, l.Cols, a.step
	m := mean{
		root: ridgedRoot(covariance), carried: linalg.Zeros(states, states), covariance: linalg.Zeros(states, states),
		cross: linalg.Zeros(states, measurements), innovation: linalg.Zeros(measurements, measurements), slope: linalg.Zeros(states, measurements),
	}
	for j := range states {
		for _, sign := range [2]float64{1, -1} {
			for i := range states {
				a.direction[i] = sign * m.root.At(i, j)
			}
			// Round-off would swamp the differences over a much shorter way.
			edge := room(n.estimate, a.direction)
			near := min(edge, max(sigmaRadius, 1e-4/floats.Norm(a.direction, math.Inf(1))))
			for _, point := range [2]struct{ radius, share float64 }{{near, (1 - a.tail) / 2}, {edge, a.tail / 2}} {
				if point.share == 0 {
					continue
				}
				a.model.evaluate(a.state, floats.AddScaledTo(a.x, n.estimate, point.radius, a.direction), n.input)
				s.from(a.state, n.plant, l)
				if _, ok := s.worst(later.storage); !ok {
					return m, errUnbounded
				}
				a.add(m, later.cost, point.share/(point.radius*point.radius))
				for i := range states {
					m.carried.Data[i*states+j] += sign * point.share / point.radius * s.next[i]
				}
			}
		}
	}
	s.from(n.plant, n.plant, l)
	for j := range s.w {
		radius := sigmaRadius
		for i := range s.next {
			radius = min(radius, 1/math.Abs(s.push.At(i, j)))
		}
		for _, sign := range [2]float64{1, -1} {
			clear(s.w)
			s.w[j] = sign * radius
			s.advance()
			a.add(m, later.cost, 0.5/(radius*radius))
		}
	}
	return m, nil
}

// add counts the step's outcome in the mean.
func (a *averager) add(m mean, cost []float64, weight float64) {
	s, n := a.step, len(a.x)
	s.values.terms(s.next)
	s.values.differentiateOnce(cost)
	// A correction adds to x̂⁺ what it takes from e⁺.
	floats.SubTo(a.x, s.values.gradient[n:], s.values.gradient[:n])
	addOuter(m.slope, weight/2, a.x, s.innovation)
	addOuter(m.covariance, weight, s.next[:n], s.next[:n])
	addOuter(m.cross, weight, s.next[:n], s.innovation)
	addOuter(m.innovation, weight, s.innovation, s.innovation)
}

func addOuter(m linalg.Matrix, weight float64, column, row []float64) {
	for i, a := range column {
		for j, b := range row {
			m.Data[i*m.Cols+j] += weight * a * b
		}
	}
}

// steady returns the mean for the covariance at which e would settle if x̂
// stayed at the node, starting from the linear game's.
//
// The estimate does not stay where the error would hardly decay, or would grow.
// So a rate of decay below slowest is eased, to stay above zero.
func (a *averager) steady(n node, l, covariance linalg.Matrix, v values, slowest float64) (mean, linalg.Matrix, error) {
	for range 3 {
		m, err := a.at(n, l, covariance, v)
		if err != nil {
			return m, covariance, err
		}
		dynamics, err := m.root.SolveRight(m.carried)
		if err != nil {
			return m, covariance, errIndefinite
		}
		if rate := decayRate(dynamics); rate < slowest {
			dynamics = dynamics.Scale(math.Sqrt((1 - slowest*slowest/(2*slowest-rate)) / (1 - rate)))
		}
		if covariance, err = mateq.Dlyap(dynamics, m.covariance.Sub(m.carried.MulT(m.carried)).Sym()); err != nil {
			return m, covariance, errIndefinite
		}
	}
	m, err := a.at(n, l, covariance, v)
	return m, covariance, err
}

// decayRate returns the fraction of its variance that the slowest mode loses in a sample.
func decayRate(dynamics linalg.Matrix) float64 {
	modes, err := dynamics.Eigenvalues()
	if err != nil {
		return math.NaN()
	}
	radius := 0.0
	for _, mode := range modes {
		radius = max(radius, cmplx.Abs(mode))
	}
	return 1 - radius*radius
}

// A gainFit is Newton's step on the sum over the nodes of the mean of H2, for
// the coefficients of L(x̂): the filter's reply (18).
type gainFit struct {
	hessian, gradient linalg.Matrix
}

func newGainFit(gain linalg.Matrix) gainFit {
	return gainFit{linalg.Zeros(len(gain.Data), len(gain.Data)), linalg.Zeros(gain.Rows, gain.Cols)}
}

// add counts a node, where V one sample later is ½e'·p2·e for small e. States
// that V hardly sees would be left without a gain, so each gets a little weight.
func (f gainFit) add(n node, m mean, p2 linalg.Matrix, units []float64) {
	least, greatest := p2.MulRows(units).MulCols(units).SymRange()
	shift := 2*max(0, -least) + 1e-3*math.Abs(greatest)
	if shift == 0 {
		shift = 1
	}
	extra := linalg.Eye(p2.Rows).Scale(shift).DivRows(units).DivCols(units)
	addOuter(f.gradient, 1, n.schedule, m.slope.Sub(extra.Mul(m.cross)).Data)
	local := p2.Add(extra).Kron(m.innovation)
	for a, atA := range n.schedule {
		for i := range local.Rows {
			row := f.hessian.Row(a*local.Rows + i)
			for b, atB := range n.schedule[:a+1] {
				for j, v := range local.Row(i) {
					row[b*local.Cols+j] += atA * atB * v
				}
			}
		}
	}
}

func (f gainFit) reply(gain linalg.Matrix) []float64 {
	return linalg.Column(gain.Data...).Sub(solveSemidefinite(f.hessian, linalg.Column(f.gradient.Data...))).Data
}
