//go:build !amd64 || purego

package machine

func (s *stretch) run(count int) int { return s.runPortable(count) }
