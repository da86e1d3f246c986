package expr

import "math"

// A Jump is a place in a box where an expression may be discontinuous or
// undefined, so that its derivative does not bound its differences.
type Jump struct {
	Term Expr // the subexpression at fault
	// Condition is the expression whose passing through zero causes the jump,
	// and Size encloses the step as it increases. At a pole or outside a domain,
	// Size is unbounded and Condition only tells which variables matter.
	Condition Expr
	Size      Interval
}

// Jumps lists the places in the box where e is not shown to be continuous. A
// switch whose two sides meet, such as where(x, x, 0.1*x), is no jump.
func Jumps(e Expr, box Box) []Jump {
	var jumps []Jump
	for _, term := range order([]Expr{e}) {
		n := term.node()
		a := n.operands[0]
		var above, below Expr
		switch n.op {
		case OpWhere:
			above, below = n.operands[1], n.operands[2]
		case OpSign:
			above, below = Const(1), Const(-1)
		default:
			if regular(n, box) {
				continue
			}
			condition := term
			if n.op == OpDiv {
				condition = n.operands[1]
			}
			jumps = append(jumps, Jump{term, condition, Entire()})
			continue
		}
		if r := Range(a, box); !r.Contains(0) || n.op == OpWhere && r.Hi == 0 {
			continue
		}
		high := Substitute([]Expr{e}, map[Expr]Expr{term: above})[0]
		low := Substitute([]Expr{e}, map[Expr]Expr{term: below})[0]
		if size := stepAcross(high, low, a, box); size != (Interval{}) {
			jumps = append(jumps, Jump{term, a, size})
		}
	}
	return jumps
}

// regular reports whether a node that is not a switch is defined and
// continuous throughout the box.
func regular(n node, box Box) bool {
	a, b := n.operands[0], n.operands[1]
	switch n.op {
	case OpDiv:
		return !Range(b, box).Contains(0)
	case OpPowInt:
		return n.value() > 0 || !Range(a, box).Contains(0)
	case OpSqrt:
		return Range(a, box).Lo >= 0
	case OpPow:
		least := Range(a, box).Lo
		return least > 0 || least == 0 && Range(b, box).Lo > 0
	case OpLog:
		return Range(a, box).Lo > 0
	case OpAsin, OpAcos:
		return Range(a, box).magnitude() <= 1
	case OpAtanh:
		return Range(a, box).magnitude() < 1
	case OpAcosh:
		return Range(a, box).Lo >= 1
	case OpTan:
		return !passes(Range(a, box), math.Pi/2, math.Pi)
	case OpAtan2:
		return Range(b, box).Lo > 0 || !Range(a, box).Contains(0)
	case OpFloor:
		r := Range(a, box)
		return math.Floor(r.Lo) == math.Floor(r.Hi)
	}
	return true
}

// stepAcross encloses high − low where the condition is zero, and returns the
// zero interval if they differ by round-off alone.
func stepAcross(high, low, condition Expr, box Box) Interval {
	var size Interval
	for _, root := range roots(condition, Expr{}) {
		sides := Substitute([]Expr{high, low}, root)
		constant, terms := sides[0].Sub(sides[1]).Terms()
		scale, highTerms := sides[0].Terms()
		scale = max(math.Abs(scale), 1e-3)
		for _, t := range highTerms {
			scale = max(scale, math.Abs(t.Coefficient))
		}
		var step Expr
		for _, t := range append(terms, Term{constant, Const(1)}) {
			if !(math.Abs(t.Coefficient) <= 1e-12*scale) {
				step = step.Add(t.Atom.Scale(t.Coefficient))
			}
		}
		size = size.hull(Range(step, box))
	}
	return size
}

// roots returns substitutions that together cover the set where e = value.
func roots(e, value Expr) []map[Expr]Expr {
	constant, terms := e.Terms()
	if len(terms) == 0 {
		return []map[Expr]Expr{nil}
	}
	value = value.Shift(-constant)
	for _, t := range terms[1:] {
		value = value.Sub(t.Atom.Scale(t.Coefficient))
	}
	atom := terms[0].Atom
	value = value.Div(Const(terms[0].Coefficient))
	n := atom.node()
	if v, ok := value.Constant(); ok && v >= 0 && (n.op == OpAbs || n.op == OpPowInt && n.value() == 2) {
		if n.op == OpPowInt {
			v = math.Sqrt(v)
		}
		return append(roots(n.operands[0], Const(v)), roots(n.operands[0], Const(-v))...)
	}
	return []map[Expr]Expr{{atom: value}}
}
