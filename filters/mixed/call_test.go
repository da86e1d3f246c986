package mixed

import (
	"context"
	"maps"
	"math"
	"slices"
	"strings"
	"testing"

	"github.com/hinfsh/hinfsh/control/filter"
	"github.com/hinfsh/hinfsh/control/linalg"
	"github.com/hinfsh/hinfsh/control/plant"
	"github.com/hinfsh/hinfsh/control/synth"
	"github.com/hinfsh/hinfsh/internal/testkit"
	"github.com/hinfsh/hinfsh/plugins/sdk"
)

type options = map[string]filter.Value

// call runs a method as the host would, with the defaults filled in.
func call(ctx context.Context, p plant.Plant, name string, gamma float64, given options) (*filter.Design, error) {
	methods := Provider().Methods
	method := methods[slices.IndexFunc(methods, func(m sdk.Method) bool { return m.Name == name })]
	all := options{"gamma": filter.Number(gamma)}
	for _, o := range method.Options {
		if o.Default != nil {
			all[o.Name] = o.Default
		}
	}
	maps.Copy(all, given)
	return method.Design(ctx, &sdk.Request{Plant: p, Options: all})
}

// A result holds a design's details by name.
type result map[string]filter.Value

func solve(t *testing.T, p plant.Plant, name string, gamma float64, given options) result {
	t.Helper()
	d, err := call(t.Context(), p, name, gamma, given)
	if err != nil {
		t.Fatalf("%s at gamma = %g: %v", name, gamma, err)
	}
	if err := filter.Validate(p, d.Realization); err != nil {
		t.Fatal(err)
	}
	return detailsOf(d)
}

func detailsOf(d *filter.Design) result {
	r := result{}
	for _, detail := range d.Details {
		r[detail.Name] = detail.Value
	}
	return r
}

func (r result) number(name string) float64       { return float64(r[name].(filter.Number)) }
func (r result) matrix(name string) linalg.Matrix { return linalg.Matrix(r[name].(filter.Matrix)) }

func (r result) matrices(name string) (all []linalg.Matrix) {
	for _, v := range r[name].(filter.List) {
		all = append(all, linalg.Matrix(v.(filter.Matrix)))
	}
	return all
}

func (r result) eval(name string, args ...row) row {
	return r[name].(filter.Function).Func.Eval(args...)
}

func refuses(t *testing.T, p plant.Plant, name string, gamma float64, given options, words ...string) {
	t.Helper()
	_, err := call(t.Context(), p, name, gamma, given)
	for _, word := range words {
		if err == nil || !strings.Contains(err.Error(), word) {
			t.Errorf("%s with %v: got the error %v, want one with %q", name, given, err, word)
		}
	}
}

func near(t *testing.T, what string, got, want, tol float64) {
	t.Helper()
	if !(math.Abs(got-want) <= tol*math.Abs(want)) {
		t.Errorf("%s is %.9g, want %.9g to %g", what, got, want, tol)
	}
}

// norms returns the true gain and H2 norm of the predictor with the gain l.
func norms(t *testing.T, p *plant.Linear, l linalg.Matrix) (gain, h2 float64) {
	e := synth.ErrorSystem(p, l, linalg.Matrix{})
	return testkit.Must(e.HinfNorm(t.Context())).Gain, testkit.Must(e.H2Norm())
}

func leastGamma(t *testing.T, p *plant.Linear) float64 {
	return testkit.Must(synth.Hinf(t.Context(), p, synth.Goal{Form: filter.Predictor, Tol: 1e-5})).Gamma
}

func atMost(t *testing.T, what string, got, limit float64) {
	t.Helper()
	if !(got <= limit) {
		t.Errorf("%s is %.9g, want at most %.9g", what, got, limit)
	}
}

func over(samples int) options { return options{"horizon": filter.Integer(samples)} }

func startingFrom(samples int, x0 linalg.Matrix) options {
	return options{"horizon": filter.Integer(samples), "X0": filter.Matrix(x0)}
}

func ofDegree(degree int) options { return options{"degree": filter.Integer(degree)} }
