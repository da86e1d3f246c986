package sdp

import (
	"math/rand/v2"
	"testing"
)

func randomDense(random *rand.Rand, rows, cols int) Dense {
	m := newDense(rows, cols)
	for i := range m.Data {
		m.Data[i] = random.NormFloat64()
	}
	return m
}

func distance(a, b []float64) float64 {
	difference := append([]float64(nil), a...)
	axpy(-1, b, difference)
	return maxAbs(difference)
}

func TestSymmetricEigen(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 1))
	for trial := range 120 {
		var w scratch
		n := 1 + trial/3
		// A low rank plus the identity gives repeated eigenvalues.
		half := randomDense(random, n, []int{n, 1, 0}[trial%3])
		a := w.mult(half, half)
		a.addDiagonal(1, ones(n))

		values := make([]float64, n)
		q, ok := symmetricEigen(w.clone(a), values, &w)
		diagonal, identity := w.dense(n, n), w.dense(n, n)
		diagonal.addDiagonal(1, values)
		identity.addDiagonal(1, ones(n))
		if !ok || distance(w.mult(w.mul(q, a), q).Data, diagonal.Data) > 1e-13*maxAbs(values) || distance(w.mult(q, q).Data, identity.Data) > 1e-13 {
			t.Fatalf("order %d: not an eigendecomposition", n)
		}
	}
}
