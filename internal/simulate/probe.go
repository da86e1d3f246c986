package simulate

import (
	"math"
	"slices"

	"github.com/hinfsh/hinfsh/control/filter"
)

// shorten ends a UKF's course before an unstable plant has gone far, and reports
// whether it did. The least push sends such a plant to where it bends, and there
// the UKF's means are a little off, so that any ratio could be had.
func (t *site) shorten() bool {
	var rule filter.Rule
	if m := t.filter; m.Recursive != nil {
		rule = m.Recursive.Rule
	} else if m.Graph != nil && m.Graph.Recursion != nil {
		rule = m.Graph.Recursion.Rule
	}
	if rule != filter.UKF || t.biased || t.given {
		return false
	}
	steps := len(t.times)
	for _, pole := range t.tangent.plantPoles {
		if t.grows(pole) {
			within, _ := slices.BinarySearch(t.times, 3/real(pole))
			steps = min(steps, max(4, within))
		}
	}
	shorter := steps < len(t.times)
	t.grid = grid{t.times[:steps], t.weights[:steps]}
	return shorter
}

// grows reports whether a mode does so by more than round-off over the course.
func (t *site) grows(pole complex128) bool { return real(pole)*t.times[len(t.times)-1] > 1e-4 }

// unstable reports whether the linearisation shows that the gain is infinite: the
// filter has a growing mode, or the error an undamped one that w excites.
func (t *site) unstable() bool {
	if !t.resting {
		return false
	}
	duration := t.times[len(t.times)-1]
	resonant := func(pole complex128) bool {
		gain := func(offset float64) float64 { return t.guide.response.Gain(math.Abs(imag(pole)) + offset/duration) }
		return math.Abs(real(pole))*duration < 1e-9 && gain(1e-6) > 100*gain(1e-3)
	}
	return slices.ContainsFunc(t.tangent.filterPoles, t.grows) || t.tangent.decoupled && slices.ContainsFunc(t.guide.rates, resonant)
}

// probe sizes the disturbance to the region with the wave at the peak, and
// reports whether the filter diverges under a small one.
func (t *site) probe() (diverged bool) {
	unstable := t.unstable() || t.diverges(t.calm, t.quiet(), true)
	shortened := t.shorten()
	peak := t.guide.waves(t.grid, t.dt > 0, true)[0]
	t.small = max(1e-3, t.least)
	for try := 0; ; try++ {
		t.march(t.last, peak.shape.Scale(t.small), true)
		room := t.room()
		t.full = t.small * room
		if try == 2 || 100 <= room && room <= 1e5 || math.IsInf(room, 1) {
			break
		}
		t.small = max(t.small*max(room/1e3, 1e-3), t.least)
	}
	if unstable || t.diverges(t.last, peak.shape.Scale(t.small), true) {
		return true
	}
	t.promise = t.last.ratio
	if t.filter.Horizon > 0 || shortened || t.resting && finite(t.guide.norm.Gain) {
		return false
	}
	burst := t.quiet()
	burst.SetBlock(0, 0, white(t.times[:min(3, len(t.times))], t.Noises, false, 1).Scale(1e-2*t.small))
	t.march(t.last, burst, true)
	return t.diverges(t.last, burst, true) || t.runsAway()
}
