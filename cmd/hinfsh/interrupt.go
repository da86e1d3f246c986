package main

import (
	"context"
	"os"
	"os/signal"
	"syscall"
	"time"
)

// grace is how long interrupted work gets to clean up after itself.
const grace = 400 * time.Millisecond

func untilInterrupt(ctx context.Context) (context.Context, context.CancelFunc) {
	return signal.NotifyContext(ctx, os.Interrupt, syscall.SIGTERM)
}

// interruptible runs work under a context that Ctrl-C ends. Work that is stuck
// where it cannot notice, as in a large product, is left behind.
func interruptible(ctx context.Context, work func(context.Context) error) error {
	ctx, stop := untilInterrupt(ctx)
	defer stop()
	done := make(chan error, 1)
	go func() { done <- work(ctx) }()
	select {
	case err := <-done:
		if ctx.Err() == nil {
			return err
		}
	case <-ctx.Done():
		select {
		case <-done:
		case <-time.After(grace):
		}
	}
	return context.Canceled
}
