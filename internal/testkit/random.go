package testkit

import (
	"math"
	"math/rand/v2"
	"testing"

	"github.com/hinfsh/hinfsh/control/linalg"
)

// Random makes seeded test data.
type Random struct{ *rand.Rand }

// Seeded runs a property for the seeds 0 to n−1, and names the one that fails.
func Seeded(t *testing.T, n int, property func(t *testing.T, r Random)) {
	t.Helper()
	for seed := range uint64(n) {
		if property(t, Random{rand.New(rand.NewPCG(seed, 0))}); t.Failed() {
			t.Fatalf("with the seed %d", seed)
		}
	}
}

// Matrix returns standard normal entries.
func (r Random) Matrix(rows, cols int) linalg.Matrix {
	return linalg.Build(rows, cols, func(_, _ int) float64 { return r.NormFloat64() })
}

// Stable returns a matrix whose modes all decay.
func (r Random) Stable(n int, discrete bool) linalg.Matrix {
	a := r.Matrix(n, n)
	values, _ := a.Eigenvalues()
	radius, abscissa := 0.0, math.Inf(-1)
	for _, v := range values {
		radius, abscissa = max(radius, math.Hypot(real(v), imag(v))), max(abscissa, real(v))
	}
	if discrete {
		return a.Scale((0.5 + 0.48*r.Float64()) / radius)
	}
	return a.Shift(-abscissa - 0.02 - r.Float64())
}

// Units returns n factors from 1e-4 to 1e4.
func (r Random) Units(n int) []float64 {
	return linalg.Build(n, 1, func(_, _ int) float64 { return math.Pow(10, 8*r.Float64()-4) }).Data
}

// Near fails the test unless got is within tol of want, relative to the size of
// want, or absolutely where that is below one.
func Near(t testing.TB, what string, got, want linalg.Matrix, tol float64) {
	t.Helper()
	if got.Shape() != want.Shape() || !(got.Sub(want).Norm() <= tol*max(1, want.Norm())) {
		t.Errorf("%s: got %v, want %v", what, got, want)
	}
}

// Must returns the value of a call that should not fail.
func Must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}
