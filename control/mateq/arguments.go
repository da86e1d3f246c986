package mateq

import (
	"fmt"

	"github.com/hinfsh/hinfsh/control/linalg"
)

func square(name string, m linalg.Matrix) error {
	if m.Rows != m.Cols {
		return fmt.Errorf("%s is %s, but must be square", name, m.Shape())
	}
	return m.Check(name, m.Rows, m.Cols)
}

func sameShape(name string, m linalg.Matrix, otherName string, other linalg.Matrix) error {
	if m.Rows != other.Rows || m.Cols != other.Cols {
		return fmt.Errorf("%s is %s but %s is %s: they need the same shape", name, m.Shape(), otherName, other.Shape())
	}
	return m.Check(name, m.Rows, m.Cols)
}

// isSymmetric allows the round-off of a product such as C'·C.
func isSymmetric(m linalg.Matrix) bool {
	return m.Rows == m.Cols && m.Sub(m.T()).MaxAbs() <= 1e-10*m.MaxAbs()
}

func symmetric(name string, m linalg.Matrix) error {
	if !isSymmetric(m) {
		return fmt.Errorf("%s must be symmetric", name)
	}
	return nil
}
