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

func symmetric(name string, m linalg.Matrix) error {
	if !m.IsSymmetric() {
		return fmt.Errorf("%s must be symmetric", name)
	}
	return nil
}
