package expr

import "github.com/hinfsh/hinfsh/control/linalg"

// Consts returns the values as constants.
func Consts(values []float64) []Expr {
	v := make([]Expr, len(values))
	for i, value := range values {
		v[i] = Const(value)
	}
	return v
}

// Zeros returns n zeros.
func Zeros(n int) []Expr { return make([]Expr, n) }

// AddVec returns a + b.
func AddVec(a, b []Expr) []Expr { return zip(a, b, Expr.Add) }

// SubVec returns a − b.
func SubVec(a, b []Expr) []Expr { return zip(a, b, Expr.Sub) }

// ScaleVec returns f·a.
func ScaleVec(f float64, a []Expr) []Expr {
	v := make([]Expr, len(a))
	for i, e := range a {
		v[i] = e.Scale(f)
	}
	return v
}

// Dot returns a'·b.
func Dot(a, b []Expr) Expr {
	var total Expr
	for _, term := range zip(a, b, Expr.Mul) {
		total = total.Add(term)
	}
	return total
}

// MatVec returns m·x.
func MatVec(m linalg.Matrix, x []Expr) []Expr { return RowsDot(m.Rows, Consts(m.Data), x) }

// RowsDot returns m·x for a matrix m of expressions, given row by row.
func RowsDot(rows int, m, x []Expr) []Expr {
	if len(m) != rows*len(x) {
		panic("expr: a matrix and a vector of unequal width")
	}
	v := make([]Expr, rows)
	for i := range v {
		v[i] = Dot(m[i*len(x):(i+1)*len(x)], x)
	}
	return v
}

func zip(a, b []Expr, combine func(a, b Expr) Expr) []Expr {
	if len(a) != len(b) {
		panic("expr: vectors of unequal length")
	}
	v := make([]Expr, len(a))
	for i := range v {
		v[i] = combine(a[i], b[i])
	}
	return v
}
