package sdp

import (
	"math"
	"slices"
)

// A candidate is an iterate that might be returned.
type candidate struct {
	y     []float64
	value float64
	err   float64 // an estimate of value minus the optimum
}

// A search collects the iterates of one or more paths.
type search struct {
	*solver
	unit      float64     // the natural size of the objective
	inside    []candidate // strictly feasible
	boundary  *candidate  // the best that is feasible to rounding error
	unbounded bool
}

// minimize follows the central path from an infeasible start. If that ends
// short, it settles feasibility and starts again from inside.
func (s *solver) minimize() (Status, []float64) {
	p := newPath(s.model, make([]float64, len(s.space.free)), s.storage)
	r := &search{solver: s, unit: p.reach(p.cost)}
	p.startScaled(K4*s.constantSize(), K5*r.unit/p.order)
	r.follow(p)

	best := r.best()
	if best == nil {
		if s.Strict == nil && r.boundary != nil && r.converged(*r.boundary, acceptable) {
			return Optimal, r.boundary.y
		}
		status, y := s.findInterior()
		if status == Marginal && r.unbounded {
			return Unbounded, nil
		}
		if status == Marginal && r.boundary != nil {
			y = r.boundary.y
		}
		if status != Optimal {
			return status, y
		}
		r.inside = []candidate{{y, dot(s.objective, s.space.at(y)), math.Inf(1)}}
		best = r.best()
	}
	for range 2 {
		if r.unbounded || r.converged(*best, acceptable) {
			break
		}
		from := r.restartPoint(*best)
		p = newPath(s.model, from.y, s.storage)
		if !p.startInside(max(math.Abs(from.value), 1e-6*r.unit)) {
			break
		}
		r.follow(p)
		previous := *best
		if best = r.best(); previous.value-best.value < 1e-3*math.Abs(best.value) {
			break
		}
	}
	switch {
	case r.unbounded:
		return Unbounded, nil
	case r.converged(*best, acceptable):
		return Optimal, best.y
	}
	return Inaccurate, best.y
}

// follow iterates until the path converges, diverges or stalls.
func (r *search) follow(p *path) {
	for watch := newWatch(); ; {
		p.evaluate()
		c := candidate{slices.Clone(p.y), p.value, max(math.Abs(p.value-p.bound), p.gap) + p.doubt}
		c.err = max(c.err, 1e-2*math.Abs(p.value)*p.reach(p.dualResidual)/r.unit)
		debugf("M%3d value %.9e bound %.9e gap %.1e doubt %.1e r'y %.1e reach %.1e infeas %.1e inside %v\n", r.iterations, p.value, p.bound, p.gap, p.doubt, dot(p.dualResidual, p.y), p.reach(p.dualResidual)/r.unit, p.infeasibility, p.inside)
		feasible := p.inside || p.infeasibility < 1e-11
		if p.inside {
			r.inside = append(r.inside, c)
		} else if feasible && (r.boundary == nil || c.err < r.boundary.err) {
			r.boundary = &c
		}
		r.unbounded = feasible && p.value < -1e13*r.unit && p.reach(p.dualResidual) > 1e-6*r.unit
		diverged := !p.inside && p.bound > 1e13*(r.unit+math.Abs(p.value))
		r.reportError(c.err / math.Abs(c.value))
		if feasible && r.converged(c, r.Tolerance) || r.unbounded || diverged {
			return
		}
		if watch.stalled(c.err) && !(p.inside && p.value < -1e3*r.unit && watch.idle < 40) || !r.advance(p, 0.99) {
			return
		}
	}
}

// converged reports whether the error is small beside the value or, where that
// is about zero, beside the natural size of the objective.
func (r *search) converged(c candidate, tolerance float64) bool {
	return c.err <= max(tolerance, r.Tolerance)*max(math.Abs(c.value), 1e-6*min(1, r.unit))
}

// best returns the strictly feasible candidate of least value, with the least
// error that any candidate vouches for.
func (r *search) best() *candidate {
	slices.SortStableFunc(r.inside, func(a, b candidate) int { return int(math.Copysign(1, a.value-b.value)) })
	for _, c := range r.inside {
		if !r.accepts(c.y) {
			continue
		}
		for _, other := range r.inside {
			if bound := other.value - other.err; bound <= r.inside[0].value {
				c.err = min(c.err, c.value-bound)
			}
		}
		return &c
	}
	return nil
}

// restartPoint returns a candidate that is near the best in value, yet not
// pressed against the boundary.
func (r *search) restartPoint(best candidate) candidate {
	from := best
	for _, c := range r.inside {
		if c.value-best.value <= math.Abs(best.value) {
			from = c
		}
	}
	return from
}
