package verify

import (
	"context"
	"errors"

	"github.com/hinfsh/hinfsh/control/plant"
)

func sampled(ctx context.Context, p plant.Plant, f *Filter, rejected error) (Verdict, error) {
	return Verdict{}, errors.Join(errors.New("the worst-case search is not connected yet"), rejected)
}
