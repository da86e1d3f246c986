package sdp

import (
	"fmt"
	"os"
	"strconv"
)

var debug = os.Getenv("SDP_DEBUG") != ""

func debugf(format string, args ...any) {
	if debug {
		fmt.Printf(format, args...)
	}
}

func knob(name string, v float64) float64 {
	if f, err := strconv.ParseFloat(os.Getenv(name), 64); err == nil {
		return f
	}
	return v
}

var K1, K2, K3, K4, K5 = knob("K1", 0.2), knob("K2", 1e-4), knob("K3", 1e-2), knob("K4", 1), knob("K5", 10)
var K6, K7, K8, K9 = knob("K6", 2), knob("K7", 0.3), knob("K8", 0.3), knob("K9", -1)
var KA, KB, KC = knob("KA", 0.3), knob("KB", 0.2), knob("KC", 12)
var cgs int
var KD, KE = knob("KD", 0.5), knob("KE", 0.2)
var KF, KG, KH = knob("KF", 0.5), knob("KG", 1e-3), knob("KH", 0.1)
