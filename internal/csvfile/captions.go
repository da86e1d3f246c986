package csvfile

import (
	"bytes"
	"slices"
	"strings"
)

// maxNameBytes bounds a name that is joined from words.
const maxNameBytes = 200

// asNames removes a comment mark, and mends names that blanks have parted.
func (l *layout) asNames(r record) record {
	r.cells = slices.Clone(r.cells)
	if r.comment {
		if rest := trim(bytes.TrimLeft(r.cells[0], "#%/`")); len(rest) > 0 {
			r.cells[0] = rest
		} else if l.delimiter == ' ' && len(r.cells) > len(l.numeric) {
			r.cells = r.cells[1:]
		}
	}
	if l.delimiter != ' ' || len(r.cells) <= l.cells {
		return r
	}
	for _, belongs := range []func(before, cell []byte) bool{
		func(_, cell []byte) bool { return isBracketed(string(cell)) },
		// Cells are slices of one buffer, so capacities give the gap between them.
		func(before, cell []byte) bool { return cap(before)-len(before)-cap(cell) == 1 },
	} {
		if joined := joinCells(r.cells, belongs); len(joined) == l.cells {
			r.cells = joined
			break
		}
	}
	return r
}

func joinCells(cells [][]byte, belongs func(before, cell []byte) bool) [][]byte {
	joined := [][]byte{cells[0]}
	for j, cell := range cells[1:] {
		if last := &joined[len(joined)-1]; belongs(cells[j], cell) && len(*last) < maxNameBytes {
			*last = slices.Concat(*last, []byte(" "), cell)
		} else {
			joined = append(joined, cell)
		}
	}
	return joined
}

func isBracketed(s string) bool {
	return len(s) > 1 && (s[0] == '(' && s[len(s)-1] == ')' || s[0] == '[' && s[len(s)-1] == ']')
}

// units leaves out those that are likelier names of signals, such as t and u.
const units = " 1 s sec secs second seconds ms us µs μs ns min h hr Hz kHz MHz rpm m mm cm km um µm nm in ft g kg mg N kN Nm " +
	"Pa hPa kPa MPa bar mbar psi V mV kV volt volts Volt Volts A mA amps W kW J Ohm ohm Ω K C degC degF deg rad dps uT µT mT dB " +
	"minutes hours metres meters degrees radians percent L l ml ppm count counts unit units Unit Units "

// isUnits reports a row that is mostly units, or a rule under the names.
func isUnits(r *record) bool {
	balance := 0
	for _, cell := range r.cells {
		s := text(cell)
		if s == "" {
			continue
		}
		numerator, _, _ := strings.Cut(s, "/")
		switch {
		case s == "1":
		case isValue(cell):
			return false
		case isBracketed(s) || strings.Trim(s, "-=_:") == "" || strings.HasPrefix(s, "°") || s == "%" ||
			strings.Contains(units, " "+strings.TrimRight(numerator, "^23²³")+" "):
			balance += 2
		default:
			balance--
		}
	}
	return balance > 0
}
