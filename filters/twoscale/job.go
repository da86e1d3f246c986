package twoscale

import (
	"context"
	"errors"
	"fmt"
	"math"

	"github.com/hinfsh/hinfsh/control/chang"
	"github.com/hinfsh/hinfsh/control/filter"
	"github.com/hinfsh/hinfsh/control/linalg"
	"github.com/hinfsh/hinfsh/control/lti"
	"github.com/hinfsh/hinfsh/control/plant"
	"github.com/hinfsh/hinfsh/control/report"
	"github.com/hinfsh/hinfsh/control/synth"
	"github.com/hinfsh/hinfsh/plugins/sdk"
)

// A job is one design in progress.
type job struct {
	method
	*sdk.Request
	split     plant.Split
	order     linalg.Matrix // puts the slow states first
	gamma     float64       // zero for the least
	published bool
	result    *filter.Design
}

func (m method) design(ctx context.Context, r *sdk.Request) (*filter.Design, error) {
	j := &job{method: m, Request: r, gamma: r.Number("gamma"), published: r.Bool("published")}
	j.result = &filter.Design{Unproven: j.published}
	linear, isLinear := r.Plant.(*plant.Linear)
	var nonlinear *plant.Nonlinear
	var err error
	if isLinear && !r.Has("V") && !r.Has("phi") {
		j.split = linear.Split
	} else if nonlinear, err = plant.AsNonlinear(r.Plant); err != nil {
		return nil, err
	} else {
		j.split = nonlinear.Split
	}
	if j.order, err = chang.Permutation(j.split, r.Plant.Sizes().States); err != nil {
		return nil, err
	}
	if err := j.checkOptions(nonlinear != nil); err != nil {
		return nil, err
	}
	if j.published && j.gamma == 0 {
		j.gamma = 1
		report.Warn(ctx, "the published formulas have no least gamma, so gamma = 1 is used, as in the paper's example")
	}
	if nonlinear != nil {
		err = j.nonlinear(ctx, nonlinear)
	} else {
		err = j.linear(ctx, linear)
	}
	if err != nil {
		return nil, err
	}
	return j.result, nil
}

func (j *job) checkOptions(nonlinear bool) error {
	switch {
	case j.Has("V") && !j.published:
		return errors.New("the storage function V is for the published gain laws, so it needs published=True")
	case j.published && nonlinear && !j.Has("V"):
		return errors.New("published=True on a nonlinear plant needs the storage function V=, from which the paper builds its gains")
	case j.published && j.Bool("refine"):
		return errors.New("refine would replace the published gains: give refine or published, not both")
	case j.Has("phi") != j.Has("phi_inverse"):
		return errors.New("phi and phi_inverse go together: give both or neither")
	case j.Has("phi") && j.Has("degree"):
		return errors.New("degree is that of the computed transformation: give degree or phi, not both")
	}
	return nil
}

func (j *job) innovation() bool { return j.Text("penalty") == "innovation" }

// dropsFast reports whether the slow model ignores the fast response to w, as (35)
// does. The response to a known input always stays, or it would bias the estimate.
func (j *job) dropsFast() bool {
	return j.structure == slowOnly && (j.published || j.Text("fast") == "dropped")
}

func (j *job) goal(gamma float64) synth.Goal {
	return synth.Goal{Form: filter.Predictor, Gamma: gamma, Tol: j.Number("tol")}
}

// needsGap reports whether the filter rests on the time scales being apart. The
// paper's own example, which has no linearisation, must get past it.
func (j *job) needsGap() bool {
	return j.decoupled || j.structure == cascade || j.structure == slowOnly && !j.published
}

// checkScales refuses or warns of what the structure cannot cope with.
func (j *job) checkScales(ctx context.Context, t *chang.Linear) error {
	if !math.IsInf(t.Gap, 0) { // as it is beside integrators
		j.result.Add("gap", filter.Number(t.Gap))
	}
	if j.structure == joint || j.published {
		return nil
	}
	if !lti.Stable(t.Fast.A, true) {
		return fmt.Errorf("the fast states do not settle, since they have the eigenvalue %s; twoscale.decomposition and twoscale.aggregate do not need them to",
			worstMode(t.Fast.A))
	}
	if !j.decoupled && !lti.Stable(t.Slow.A, true) {
		report.Warn(ctx, "the slow eigenvalue %s does not decay, so any error in this filter's model of it grows without bound; "+
			"twoscale.composite and twoscale.reduced model it exactly", worstMode(t.Slow.A))
	}
	return nil
}

func worstMode(a linalg.Matrix) string {
	modes, _ := a.Eigenvalues() // Decouple has found them before
	var worst complex128
	for _, mode := range modes {
		if lti.Growth(mode, true) > lti.Growth(worst, true) {
			worst = mode
		}
	}
	return lti.FormatMode(worst)
}

// inStage says which of a filter's models an error is about.
func (j *job) inStage(stage int, err error) error {
	if err == nil || j.structure == joint {
		return err
	}
	return fmt.Errorf("the %s model: %w", scaleNames[stage], err)
}

// scaleNames name a filter's stages, and the two parts of a joint gain.
var scaleNames = []string{"slow", "fast"}

// A proposal is a gain for each of a filter's stages, and the level that each
// meets on its own model. Gains that were tuned on the full plant have no levels.
type proposal struct {
	gains  []linalg.Matrix
	levels []float64
	claim  float64
}

func (p *proposal) add(gain linalg.Matrix, level float64) {
	p.gains, p.levels, p.claim = append(p.gains, gain), append(p.levels, level), max(p.claim, level)
}

// describe records a proposal in the result.
func (j *job) describe(p proposal) {
	if j.innovation() && !j.published { // no claim about z
		j.result.Add("gamma_innovation", filter.Number(p.claim))
	} else {
		j.result.Claimed = &p.claim
	}
	all := linalg.VStack(p.gains[0], p.gains[1:]...)
	j.result.Add("L_slow", filter.Matrix(all.RowRange(0, j.split.Slow)))
	if all.Rows > j.split.Slow {
		j.result.Add("L_fast", filter.Matrix(all.RowRange(j.split.Slow, all.Rows)))
	}
	if j.structure == cascade && !j.published {
		for i, level := range p.levels {
			j.result.Add("gamma_"+scaleNames[i], filter.Number(level))
		}
	}
	var sizes filter.List
	for _, gain := range p.gains {
		sizes = append(sizes, filter.Integer(gain.Rows))
	}
	if p.levels == nil {
		sizes = append(sizes, filter.Integer(j.order.Rows))
	}
	j.result.Add("problem_sizes", sizes)
}
