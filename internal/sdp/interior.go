package sdp

import (
	"math"
	"slices"
)

// findInterior looks for a point strictly inside the constraints. It minimises
// the violation t in F(x) + t·I ⪰ 0, a problem that always has an interior. A
// negative t gives such a point, a positive bound on t proves that there is no
// feasible one, and t = 0 is the marginal case.
func (s *solver) findInterior() (Status, []float64) {
	free := len(s.space.free)
	if len(s.blocks) == 0 {
		return Optimal, make([]float64, free)
	}
	start := 10 * s.constantSize()
	p := newPath(s.relaxed(), append(make([]float64, free), start), s.storage)
	p.startScaled(start, 1/p.order)

	var inside, nearest []float64
	least, proof := math.Inf(1), 0.0
	for watch := newWatch(); ; {
		p.evaluate()
		y, t := slices.Clone(p.y[:free]), p.value
		doubt := p.doubt + p.reach(p.dualResidual[:free]) + 1e-15
		debugf("I%3d t %.6e bound %.6e gap %.1e doubt %.1e inside %v\n", s.iterations, t, p.bound, p.gap, doubt, p.inside)
		if p.inside && t < least {
			nearest, least = y, t
		}
		if p.inside && t < 0 && s.accepts(y) {
			if inside = y; -t > p.gap/p.order {
				break
			}
		}
		proof = max(proof, p.bound/doubt)
		if inside == nil && proof > 1e10 || p.gap+p.doubt < 1e-17 || watch.stalled(p.gap+doubt) || !s.advance(p, 0.9) {
			break
		}
		s.reportError(1e3 * p.gap / start)
	}
	switch {
	case inside != nil:
		return Optimal, inside
	case proof > 1e3:
		return Infeasible, nil
	case least < 1e-8:
		return Marginal, nearest
	}
	return Failed, nil
}

// relaxed returns the model that minimises t ≥ −1 subject to F(x) + t·I ⪰ 0,
// with I in the units of the scaling.
func (m *model) relaxed() *model {
	t := len(m.objective)
	var blocks []Block
	for i, b := range m.blocks {
		identity := Coefficient{Index: t}
		for j, d := range m.units.rows[i] {
			identity.Entries = append(identity.Entries, Entry{j, j, 1 / (d * d)})
		}
		b.Coefficients = append(slices.Clip(b.Coefficients), identity)
		blocks = append(blocks, b.normalized())
	}
	one := []Entry{{Value: 1}}
	blocks = append(blocks, Block{Size: 1, Constant: one, Coefficients: []Coefficient{{t, one}}})

	tie := newDense(m.space.tie.Rows, m.space.tie.Cols+1)
	for i := range tie.Rows {
		copy(tie.row(i), m.space.tie.row(i))
	}
	return &model{
		team:      newTeam(m.ctx, blocks),
		blocks:    blocks,
		objective: append(make([]float64, t), 1),
		space:     subspace{slices.Concat(m.space.origin, []float64{0}), slices.Concat(m.space.free, []int{t}), m.space.bound, tie},
		units:     scaling{slices.Concat(m.units.rows, [][]float64{{1}}), slices.Concat(m.units.unknowns, []float64{1})},
	}
}

// constantSize bounds the norm of the scaled F at the origin, and is at least 1.
func (m *model) constantSize() float64 {
	size := 1.0
	var w scratch
	for b := range m.blocks {
		f, d := m.blocks[b].apply(m.space.origin, 1, &w), m.units.rows[b]
		for i := range d {
			sum := 0.0
			for j, v := range f.row(i) {
				sum += math.Abs(d[i] * v * d[j])
			}
			size = max(size, sum)
		}
		w.release(0)
	}
	return size
}

// A watch notices when an error has stopped falling.
type watch struct {
	least float64
	idle  int
}

func newWatch() *watch { return &watch{least: math.Inf(1)} }

func (w *watch) stalled(err float64) bool {
	if w.idle++; err < 0.7*w.least {
		w.least, w.idle = err, 0
	}
	return w.idle >= 12 || math.IsNaN(err)
}
