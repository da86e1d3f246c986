package expr

import "math"

// Bounds returns outward-rounded enclosures of the outputs over a box. Where an
// operation may be undefined its enclosure is the whole line. The enclosures
// are quick but can be wide; Range refines them.
func (f *Func) Bounds(args ...[]Interval) []Interval {
	values := make([]Interval, f.inputs+len(f.nodes))
	load(f, values, args)
	for i, n := range f.nodes {
		x := enclose(n, values[n.Operands[0]], values[n.Operands[1]], values[n.Operands[2]])
		if !(x.Lo <= x.Hi) {
			x = Entire()
		}
		values[f.inputs+i] = x
	}
	return results(f, values)
}

func enclose(n Node, a, b, c Interval) Interval {
	inf := math.Inf(1)
	switch n.Op {
	case OpConst:
		return point(n.Value)
	case OpAdd:
		return a.add(b)
	case OpSub:
		return a.add(b.neg())
	case OpMul:
		return a.mul(b)
	case OpDiv:
		return a.mul(b.inverse())
	case OpNeg:
		return a.neg()
	case OpPowInt:
		return a.powInt(int(n.Value))
	case OpPow:
		if a.Lo < 0 {
			return Entire()
		}
		return monotone(OpExp, monotone(OpLog, a).mul(b))
	case OpSin:
		return wave(math.Sin, a, math.Pi/2)
	case OpCos:
		return wave(math.Cos, a, 0)
	case OpTan:
		if passes(a, math.Pi/2, math.Pi) {
			return Entire()
		}
	case OpAtan2:
		return angle(a, b)
	case OpCosh:
		return monotone(OpCosh, a.abs()).meet(Interval{1, inf})
	case OpTanh:
		return monotone(OpTanh, a).meet(Interval{-1, 1})
	case OpAbs:
		return a.abs()
	case OpSign, OpFloor:
		return Interval{operations[n.Op].unary(a.Lo), operations[n.Op].unary(a.Hi)}
	case OpMin:
		return Interval{min(a.Lo, b.Lo), min(a.Hi, b.Hi)}
	case OpMax:
		return Interval{max(a.Lo, b.Lo), max(a.Hi, b.Hi)}
	case OpWhere:
		if a.Lo > 0 {
			return b
		} else if a.Hi <= 0 {
			return c
		}
		return b.hull(c)
	case OpAcos:
		return monotone(OpAsin, a).neg().add(widen(math.Pi / 2))
	}
	return monotone(n.Op, a)
}

// widen encloses the result of a library function, which errs by a few units
// in the last place.
func widen(v float64) Interval {
	if math.IsInf(v, 1) {
		return Interval{math.MaxFloat64, v}
	} else if math.IsInf(v, -1) {
		return Interval{v, -math.MaxFloat64}
	}
	slack := 0x1p-48 * math.Abs(v)
	return Interval{v - slack, v + slack}
}

// monotone encloses an increasing function; outside its domain the ends are NaN.
func monotone(op Op, x Interval) Interval {
	f := operations[op].unary
	y := Interval{widen(f(x.Lo)).Lo, widen(f(x.Hi)).Hi}
	if op == OpExp {
		y.Hi = max(y.Hi, 0x1p-1000) // exp underflows to zero
	}
	return y
}

// passes reports whether x may hold phase + k·period for some integer k.
func passes(x Interval, phase, period float64) bool {
	lo, hi := (x.Lo-phase)/period, (x.Hi-phase)/period
	slack := 0x1p-48 * (1 + math.Abs(lo) + math.Abs(hi))
	return !x.Bounded() || math.Floor(hi+slack) >= math.Ceil(lo-slack)
}

// wave encloses a sine or cosine that peaks at crest.
func wave(f func(float64) float64, x Interval, crest float64) Interval {
	if !x.Bounded() {
		return Interval{-1, 1}
	}
	at := func(v float64) Interval {
		slack := 0x1p-51 * math.Abs(v) // argument reduction
		return widen(f(v)).add(Interval{-slack, slack})
	}
	y := at(x.Lo).hull(at(x.Hi))
	if passes(x, crest, 2*math.Pi) {
		y.Hi = 1
	}
	if passes(x, crest+math.Pi, 2*math.Pi) {
		y.Lo = -1
	}
	return y.meet(Interval{-1, 1})
}

// angle encloses atan2, whose extremes lie at corners away from its branch cut.
func angle(y, x Interval) Interval {
	if x.Lo <= 0 && y.Contains(0) {
		return widen(-math.Pi).hull(widen(math.Pi))
	}
	at := func(y, x float64) Interval { return widen(math.Atan2(y, x)) }
	return at(y.Lo, x.Lo).hull(at(y.Lo, x.Hi)).hull(at(y.Hi, x.Lo)).hull(at(y.Hi, x.Hi))
}
