package verify

import (
	"context"
	"errors"
	"math"

	"github.com/hinfsh/hinfsh/control/plant"
	"github.com/hinfsh/hinfsh/internal/simulate"
)

// sampled returns the largest gain that a search finds. rejected, if not nil,
// is why the filter's certificate could not do better.
func sampled(ctx context.Context, p plant.Plant, f *Filter, rejected error) (Verdict, error) {
	worst, err := simulate.Search(ctx, p, f.Machine)
	if err != nil {
		return Verdict{}, errors.Join(err, rejected)
	}
	v := Verdict{Gamma: worst.Gain, Guarantee: Sampled, H2: math.NaN(), Frequency: worst.Frequency}
	if worst.Diverged {
		v = unbounded()
	} else if worst.Biased {
		v.Scope = "on top of an error that is there without any disturbance"
	}
	v.Rejected = rejected
	return v, nil
}
