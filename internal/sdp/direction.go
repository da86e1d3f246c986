package sdp

import "math"

// direction solves the Newton equations, in scaled coordinates:
//
//	ΔS = F(x) − S + A(Δx),  A*(ΔZ) = share·(c − A*(Z)),  Λ∘(ΔS + ΔZ) = target·I − Λ²
//
// A corrector also subtracts ΔS∘ΔZ of the direction before from the last.
func (p *path) direction(target, share float64, corrector bool) []float64 {
	p.each(func(b int, w *worker) {
		k := p.cones[b]
		if corrector {
			k.dz.mul(k.ds, w.clone(k.dz), 0)
			k.dz.addTranspose(1)
			for i, li := range k.lambda {
				row := k.dz.row(i)
				for j, lj := range k.lambda {
					row[j] /= -(li + lj)
				}
			}
		} else {
			clear(k.dz.Data)
		}
		for i, l := range k.lambda {
			k.dz.add(i, i, target/l-l)
		}
		copy(k.ds.Data, k.residual.Data)
		axpy(-1, k.ds.Data, k.dz.Data)
	})
	dy := p.factors.solve(p.dualError(share))
	p.applyScaled(dy)
	p.correct(1)
	return dy
}

// dualError returns what is wrong in the equation for A*(ΔZ).
func (p *path) dualError(share float64) []float64 {
	e := p.space.project(p.adjointOfDz())
	axpy(-share, p.dualResidual, e)
	return e
}

// adjointOfDz returns A*(ΔZ).
func (p *path) adjointOfDz() []float64 {
	return p.sum(len(p.objective), func(b int, w *worker) {
		k := p.cones[b]
		k.addAdjoint(w.sums, k.unscaled(k.dz, &w.scratch), &w.scratch)
	})
}

// applyScaled sets each cone's change to A(dy), and returns their squared norm.
func (p *path) applyScaled(dy []float64) float64 {
	dx := p.space.expand(dy)
	return p.sum(1, func(b int, w *worker) {
		k := p.cones[b]
		k.scaleInto(k.change, k.apply(dx, 0, &w.scratch), &w.scratch)
		w.sums[0] += dot(k.change.Data, k.change.Data)
	})[0]
}

// correct moves the direction by f times the change, keeping ΔS + ΔZ.
func (p *path) correct(f float64) {
	for _, k := range p.cones {
		axpy(f, k.change.Data, k.ds.Data)
		axpy(-f, k.change.Data, k.dz.Data)
	}
}

// refine improves a direction by conjugate gradients, preconditioned by the
// factorization, and reports whether the error left is harmless.
func (p *path) refine(dy []float64, share float64) bool {
	const mostRounds = 6
	var search []float64
	previous := 0.0
	for round := 0; ; round++ {
		e := p.dualError(share)
		z := p.factors.solve(e)
		energy := dot(e, z)
		debugf("      cg %d energy %.1e effect %.1e\n", round, energy*p.order/p.gap, p.effect(e)/p.gap)
		if energy <= K2*p.gap/p.order && p.effect(e) <= K3*p.gap {
			return true
		}
		if round == mostRounds || math.IsNaN(energy) {
			return false
		}
		if round > 0 {
			axpy(energy/previous, search, z)
		}
		search, previous = z, energy
		f := dot(e, search) / p.applyScaled(search)
		if !usable(f) {
			return false
		}
		axpy(f, search, dy)
		p.correct(f)
	}
}
