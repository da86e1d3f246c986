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

var K1, K2, K3, K4, K5 = knob("K1", 1), knob("K2", 1e-4), knob("K3", 1e-2), knob("K4", 100), knob("K5", 100)
