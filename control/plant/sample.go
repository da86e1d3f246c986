package plant

import (
	"errors"
	"fmt"
)

// Sample returns the discrete form of a continuous plant of any kind but
// descriptor. A polytope is sampled vertex by vertex, which is exact at the
// vertices and right to first order in dt between them.
func Sample(p Plant, dt float64, substeps int) (Plant, error) {
	switch p := p.(type) {
	case *Linear:
		return p.Sample(dt)
	case *Nonlinear:
		return p.Sample(dt, substeps)
	case *Polytope:
		sampled := &Polytope{}
		for i, v := range p.Vertices {
			vertex, err := v.Sample(dt)
			if err != nil {
				return nil, fmt.Errorf("vertex %d: %w", i, err)
			}
			sampled.Vertices = append(sampled.Vertices, vertex)
		}
		return sampled, nil
	}
	return nil, errors.New("a descriptor plant cannot be sampled; design in continuous time, and run the filter with t = the sample times")
}
