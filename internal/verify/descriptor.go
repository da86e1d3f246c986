package verify

import (
	"context"
	"errors"

	"github.com/hinfsh/hinfsh/control/plant"
)

func checkDescriptor(ctx context.Context, p *plant.Descriptor, f *Filter) (Verdict, error) {
	return Verdict{}, errors.New("descriptor plants are not connected yet")
}
