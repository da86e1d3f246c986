package lti

import (
	"math"

	"github.com/hinfsh/hinfsh/control/linalg"
	"github.com/hinfsh/hinfsh/control/mateq"
)

// H2Norm returns the root mean square of the output under unit white noise. It
// is infinite for an unstable system, and for a continuous one with D ≠ 0.
func (s System) H2Norm() (float64, error) {
	if !Stable(s.A, s.Discrete()) || !s.Discrete() && !s.D.IsZero() {
		return math.Inf(1), nil
	}
	s = s.Balanced()
	gramian, err := s.Gramian()
	if err != nil {
		return 0, err
	}
	return math.Hypot(math.Sqrt(max(0, s.C.Mul(gramian).MulT(s.C).Trace())), s.D.Norm()), nil
}

// Gramian returns the covariance of a stable system's state under unit white noise.
func (s System) Gramian() (linalg.Matrix, error) {
	if s.Discrete() {
		return mateq.Dlyap(s.A, s.B.MulT(s.B))
	}
	return mateq.Lyap(s.A, s.B.MulT(s.B))
}
