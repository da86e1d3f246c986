package runtime

import "golang.org/x/sys/windows"

func inputWaiting() bool {
	var events uint32
	// The release of the Enter key is an event too.
	return windows.GetNumberOfConsoleInputEvents(windows.Stdin, &events) == nil && events > 1
}
