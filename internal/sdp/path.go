package sdp

import (
	"math"
	"slices"
)

// A model is a problem made ready for solving.
type model struct {
	team
	blocks    []Block
	objective []float64
	space     subspace
	units     scaling
}

// A path is an iterate of the interior-point method, with its workspace.
type path struct {
	*model
	cones []*cone
	order float64   // the number of rows in all
	cost  []float64 // the objective in the free coordinates
	y     []float64 // the free coordinates of x

	schur, root Dense
	diagonal    []float64
	factors     factorization
	shift       float64
	precise     bool // use factorRoot

	infeasibility float64 // the fraction of the first primal residual that is left

	// Set by evaluate.
	x            []float64
	inside       bool      // F(x) is positive definite
	dualResidual []float64 // c − A*(Z), in the free coordinates
	value, bound float64   // the primal and dual objectives
	gap          float64   // trace(S·Z)
	doubt        float64   // how far the dual residual could move the bound, near x
}

// newPath starts at y, with a slack that the caller must set. schur is storage.
func newPath(m *model, y, schur []float64) *path {
	n := len(m.objective)
	p := &path{model: m, y: slices.Clone(y), cost: m.space.project(m.objective), schur: Dense{n, n, schur[:n*n]}, shift: leastShift, infeasibility: 1}
	for b := range m.blocks {
		p.cones = append(p.cones, newCone(&m.blocks[b]))
		p.order += float64(m.blocks[b].Size)
	}
	return p
}

// startScaled sets S = slack·I and Z = dual·I, in the units of the scaling.
func (p *path) startScaled(slack, dual float64) {
	for b, k := range p.cones {
		k.h.addDiagonal(math.Pow(dual/slack, 0.25), p.units.rows[b])
		axpy(math.Sqrt(slack*dual), ones(k.Size), k.lambda)
	}
}

// startInside sets S = F(x) and Z = mu·inv(S), for an x inside the cone.
func (p *path) startInside(mu float64) bool {
	x := p.space.at(p.y)
	outside := p.sum(1, func(b int, w *worker) {
		k := p.cones[b]
		l := k.apply(x, 1, &w.scratch)
		if !l.cholesky() {
			w.sums[0]++
			return
		}
		k.h.addDiagonal(math.Pow(mu, 0.25), ones(k.Size))
		k.h.solveTransposed(l)
		axpy(math.Sqrt(mu), ones(k.Size), k.lambda)
	})
	p.infeasibility = 0
	return outside[0] == 0
}

// evaluate finds the residuals and the objectives.
func (p *path) evaluate() {
	p.x = p.space.at(p.y)
	m := len(p.x)
	sums := p.sum(m+3, func(b int, w *worker) {
		k := p.cones[b]
		f := k.apply(p.x, 1, &w.scratch)
		k.scaleInto(k.residual, f, &w.scratch)
		k.residual.addDiagonal(-1, k.lambda)
		z := k.dual(&w.scratch)
		k.addAdjoint(w.sums, z, &w.scratch)
		w.sums[m] += z.dotEntries(k.Constant)
		w.sums[m+1] += dot(k.lambda, k.lambda)
		if !f.cholesky() {
			w.sums[m+2]++
		}
	})
	residual := slices.Clone(p.objective)
	axpy(-1, sums[:m], residual)
	p.dualResidual = p.space.project(residual)
	p.value = dot(p.objective, p.x)
	p.bound = dot(residual, p.space.origin) - sums[m]
	p.gap, p.inside = sums[m+1], sums[m+2] == 0
	p.doubt = p.effect(p.dualResidual)
}

// effect bounds the product of a dual residual with points as large as y.
func (p *path) effect(residual []float64) float64 {
	sum := 0.0
	for j, r := range residual {
		sum += math.Abs(r * p.y[j])
	}
	return sum
}

// reach bounds the product of a dual residual with points of the natural size.
func (p *path) reach(residual []float64) float64 {
	sum := 0.0
	for j, r := range residual {
		sum += math.Abs(r) * p.units.unknowns[p.space.free[j]]
	}
	return sum
}

// step takes one predictor-corrector step, the given fraction of the way to the
// boundary at most. It reports false if it could not move.
func (p *path) step(boldness float64) bool {
	if !p.factor() {
		return false
	}
	mu := p.gap / p.order
	p.direction(0, 1, false)
	primal, dual := p.stepLengths(1)
	reached := p.sum(1, func(b int, w *worker) {
		k := p.cones[b]
		w.sums[0] += dot(k.moved(primal, k.ds, &w.scratch).Data, k.moved(dual, k.dz, &w.scratch).Data)
	})[0]
	shorter := min(primal, dual)
	sigma := min(1, math.Pow(max(reached, 0)/p.gap, max(1, 3*shorter*shorter)))

	// Where the dual has no interior, its residual is all that keeps x finite,
	// so it falls no faster than the gap unless it is the larger error.
	share := 1 - sigma
	if math.Abs(dot(p.dualResidual, p.y)) > K1*p.gap {
		share = 1
	}
	dy := p.direction(sigma*mu, share, true)
	if !p.refine(dy, share) && !p.precise && p.affordsPrecision() {
		p.precise = true
		return p.step(boldness)
	}
	fraction := 0.9 + (boldness-0.9)*shorter
	primal, dual = p.stepLengths(1 / fraction)
	primal, dual = min(1, fraction*primal), min(1, fraction*dual)
	debugf("   sigma %.1e share %.2f steps %.3f %.3f precise %v shift %.0e\n", sigma, share, primal, dual, p.precise, p.shift)
	if max(primal, dual) < 1e-6 {
		return false
	}
	axpy(primal, dy, p.y)
	p.infeasibility *= 1 - primal
	return p.sum(1, func(b int, w *worker) {
		if !p.cones[b].advance(primal, dual, &w.scratch) {
			w.sums[0]++
		}
	})[0] == 0
}

func (p *path) affordsPrecision() bool {
	entries, work := p.rootSize()
	return entries <= 3e7 && work <= 6e10
}

// stepLengths returns the longest steps, up to limit, that keep S and Z definite.
func (p *path) stepLengths(limit float64) (primal, dual float64) {
	for _, w := range p.workers {
		w.sums = []float64{limit, limit}
	}
	p.each(func(b int, w *worker) {
		k := p.cones[b]
		w.sums[0] = k.longestStep(w.sums[0], k.ds, &w.scratch)
		w.sums[1] = k.longestStep(w.sums[1], k.dz, &w.scratch)
	})
	primal, dual = limit, limit
	for _, w := range p.workers {
		primal, dual = min(primal, w.sums[0]), min(dual, w.sums[1])
	}
	return primal, dual
}
