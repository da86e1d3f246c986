package synth

import (
	"fmt"
	"math"

	"github.com/hinfsh/hinfsh/control/filter"
	"github.com/hinfsh/hinfsh/control/linalg"
	"github.com/hinfsh/hinfsh/control/plant"
)

// Kalman returns the stationary Kalman filter for unit white w. A singular
// problem, with a noise-free measurement or an undamped mode that w does not
// excite, is regularised.
func Kalman(p *plant.Linear, form filter.Form) (Observer, error) {
	if err := Detectable(p); err != nil {
		return Observer{}, err
	}
	b, d := balance(p)
	o, err := central(b, form, 0)
	if err != nil {
		o, _, err = regularize(b, 1e-4, 0, func(noisy *plant.Linear) (Observer, float64, error) {
			o, err := central(noisy, form, 0)
			if err != nil {
				return o, 0, err
			}
			e := ErrorSystem(b, o.L, o.M)
			if b.Dt == 0 { // white noise that reaches the error directly is beyond any filter
				e.D = e.D.Scale(0)
			}
			h2, err := e.H2Norm()
			return o, h2, err
		})
	}
	if err != nil {
		return Observer{}, diagnose(p, fmt.Errorf("no Kalman filter was found: %w", err))
	}
	return o.unbalance(d), nil
}

// regularize designs for the plant with fictitious noise on every state and
// measurement, ever smaller, until the cost on the true plant is within enough
// or gains less than the fraction tol.
func regularize(p *plant.Linear, tol, enough float64, design func(*plant.Linear) (Observer, float64, error)) (Observer, float64, error) {
	n, m := p.A.Rows, p.Cy.Rows
	onState := linalg.PowerOfTwo(p.Bw.MaxAbs())
	spread := onState
	if p.Dt == 0 {
		spread /= linalg.PowerOfTwo(p.A.MaxAbs())
	}
	onOutput := linalg.HStack(p.Cy.Scale(spread), p.Dyw).RowScales()
	var best Observer
	var failure error
	least := math.Inf(1)
	for size := 1e-1; size > 5e-10; size /= 10 {
		noisy := *p
		noisy.Bw = linalg.HStack(p.Bw, linalg.Eye(n).Scale(size*onState), linalg.Zeros(n, m))
		noisy.Dyw = linalg.HStack(p.Dyw, linalg.Zeros(m, n), linalg.Diag(onOutput...).Scale(size))
		noisy.Dzw = linalg.HStack(p.Dzw, linalg.Zeros(p.Cz.Rows, n+m))
		o, cost, err := design(&noisy)
		if err != nil || math.IsInf(cost, 0) {
			if failure = err; err == nil {
				failure = errLevel
			}
			continue
		}
		settled := cost <= enough || size < 5e-3 && cost > least*(1-tol)
		if cost < least {
			best, least = o, cost
			best.Regularization = size
		}
		if settled {
			break
		}
	}
	if math.IsInf(least, 0) {
		return best, least, failure
	}
	return best, least, nil
}
