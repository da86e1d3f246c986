//go:build unix

package runtime

import (
	"errors"

	"golang.org/x/sys/unix"
)

// pasteGap is the longest pause within pasted text, in microseconds.
const pasteGap = 30_000

// inputWaiting uses select, since macOS cannot poll a terminal.
func inputWaiting() bool {
	for range 3 { // Go's own signals can interrupt the wait
		var stdin unix.FdSet
		stdin.Set(unix.Stdin)
		n, err := unix.Select(unix.Stdin+1, &stdin, nil, nil, &unix.Timeval{Usec: pasteGap})
		if !errors.Is(err, unix.EINTR) {
			return n > 0
		}
	}
	return false
}
