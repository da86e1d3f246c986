package sdp

import "math"

// dropDependent fixes at zero each free coordinate whose effect on F is a
// combination of the effects of earlier ones. It reports false if the objective
// can fall along such a combination, at no cost in the constraints.
func (s *solver) dropDependent() (bounded bool) {
	p := newPath(s.model, nil)
	p.startScaled(1, 1)
	if !p.factor() {
		return true
	}
	kept := p.independent(1e-9)
	if len(kept) == len(p.y) {
		return true
	}
	// A small pivot of the Schur complement may be mere ill conditioning.
	if kept = p.independent(0); p.affordsRoot(dearRoot) && p.factorRoot() {
		kept = p.independent(negligible * negligible)
	}
	whole := s.space
	s.space = whole.keeping(kept)
	if len(kept) == len(p.y) || maxAbs(s.objective) == 0 {
		return true
	}

	// The objective is bounded along the dropped coordinates if the Z that
	// meets the kept equations of A*(Z) = c meets theirs too.
	p = newPath(s.model, nil)
	p.startScaled(1, 1)
	if !p.factor() {
		return true
	}
	var residual []float64
	for range 4 {
		residual = p.adjointOfDz()
		axpy(-1, s.objective, residual)
		p.applyScaled(p.solve(s.space.project(residual)))
		p.correct(1)
	}
	size := 0.0
	for i, c := range s.objective {
		size = max(size, math.Abs(c)*s.units.unknowns[i])
	}
	for j, r := range whole.project(residual) {
		if f := whole.free[j]; !s.space.isFree(f) && math.Abs(r)*s.units.unknowns[f] > 1e-8*size {
			return false
		}
	}
	return true
}

// independent lists the coordinates whose pivots exceed a fraction of the diagonal.
func (p *path) independent(fraction float64) []int {
	var kept []int
	for j, d := range p.diagonal {
		if d > 0 && p.factors.pivot(j) > fraction*d {
			kept = append(kept, j)
		}
	}
	return kept
}
