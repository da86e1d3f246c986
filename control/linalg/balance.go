package linalg

import (
	"math"

	"gonum.org/v1/gonum/mat"
)

// PowerOfTwo returns the power of two nearest v in ratio, or 1 if v is not
// positive and finite. Scaling by it is exact.
func PowerOfTwo(v float64) float64 {
	if !(v > 1e-300 && v < 1e300) {
		return 1
	}
	return math.Ldexp(1, int(math.Round(math.Log2(v))))
}

// Balance returns powers of two d such that, with D = diag(d), each state has
// a row in [D⁻¹·a·D, D⁻¹·b] of about the size of its column in [D⁻¹·a·D; c·D].
// This undoes a bad choice of units. b and c may be empty.
func Balance(a, b, c Matrix) []float64 {
	a.mustBeSquare("balancing")
	n := a.Rows
	d, in, out := make([]float64, n), make([]float64, n), make([]float64, n)
	for i := range n {
		d[i] = 1
		if !b.Empty() {
			in[i] = b.RowRange(i, i+1).Norm()
		}
		if !c.Empty() {
			out[i] = c.ColRange(i, i+1).Norm()
		}
	}
	// Osborne's iteration on unrounded factors: rounding as it goes would stall
	// it along a chain of states.
	for range 200 {
		settled := true
		for i := range n {
			row, col := in[i]*in[i], out[i]*out[i]
			for j := range n {
				if j != i {
					r, c := a.Data[i*n+j]*d[j], a.Data[j*n+i]/d[j]
					row, col = row+r*r, col+c*c
				}
			}
			// A state that only drives, or is only driven, has nothing to be
			// balanced against but its own pole.
			own := math.Abs(a.At(i, i))
			next := math.Sqrt(math.Sqrt(row / col))
			switch {
			case row == 0 && col > 0 && own > 0:
				next = min(d[i], own/math.Sqrt(col))
			case col == 0 && row > 0 && own > 0:
				next = max(d[i], math.Sqrt(row)/own)
			}
			if !(next > 1e-100 && next < 1e100) {
				continue
			}
			settled = settled && math.Abs(next/d[i]-1) < 0.02
			d[i] = next
		}
		if settled {
			break
		}
	}
	for i, v := range d {
		d[i] = PowerOfTwo(v)
	}
	return d
}

// Exp returns the matrix exponential.
func (m Matrix) Exp() (Matrix, error) {
	m.mustBeSquare("exponential")
	if !m.IsFinite() || math.IsInf(m.Norm()*float64(m.Rows), 0) {
		return Matrix{}, ErrNotFinite
	}
	if m.Empty() {
		return m, nil
	}
	d := Balance(m, Matrix{}, Matrix{})
	e := Zeros(m.Rows, m.Cols)
	mat.NewDense(e.Rows, e.Cols, e.Data).Exp(mat.NewDense(m.Rows, m.Cols, m.DivRows(d).MulCols(d).Data))
	return e.MulRows(d).DivCols(d), nil
}

// BalancePencil returns divisors for the rows and the columns of the pencil
// (e, a), all powers of two, so that the units of its equations and unknowns do
// not decide a rank.
func BalancePencil(e, a Matrix) (rows, cols []float64) {
	rows, cols = Zeros(e.Rows, 0).RowScales(), Zeros(e.Cols, 0).RowScales()
	for range 20 {
		unit := func(m Matrix) Matrix {
			m = m.DivRows(rows).DivCols(cols).Abs()
			return m.Scale(1 / PowerOfTwo(m.MaxAbs()))
		}
		size := unit(e).Add(unit(a))
		for i, v := range size.RowScales() {
			rows[i] *= PowerOfTwo(math.Sqrt(v))
		}
		for j, v := range size.T().RowScales() {
			cols[j] *= PowerOfTwo(math.Sqrt(v))
		}
	}
	return rows, cols
}

// RowScales returns, for each row, the power of two nearest its largest entry,
// or 1 for a row of zeros.
func (m Matrix) RowScales() []float64 {
	scales := make([]float64, m.Rows)
	for i := range scales {
		scales[i] = PowerOfTwo(Matrix{1, m.Cols, m.Row(i)}.MaxAbs())
	}
	return scales
}
