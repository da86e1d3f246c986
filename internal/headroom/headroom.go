// Package headroom makes garbage collection rarer.
//
// Matrix code makes much garbage and keeps little, so Go would collect every
// few megabytes. Each collection stops all threads, which is slow when the host
// and a provider compete for the cores.
package headroom

import (
	"sync/atomic"
	"time"
)

const size = 24 << 20

// ballast counts as live, and so raises the collector's goal by its own size.
var ballast atomic.Pointer[[size]byte]

// Reserve takes effect after a moment, because for a short run the fresh pages
// would cost more than the collections.
func Reserve() {
	time.AfterFunc(150*time.Millisecond, func() { ballast.Store(new([size]byte)) })
}
