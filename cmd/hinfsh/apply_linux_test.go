package main

import (
	"bufio"
	"fmt"
	"math"
	"os"
	"path/filepath"
	"syscall"
	"testing"
)

// BenchmarkApply reports the CPU time and the peak memory of a whole process, from file to file.
func BenchmarkApply(b *testing.B) {
	w := newWorkshop(b)
	for _, rows := range []int{1_000_000, 10_000_000} {
		b.Run(fmt.Sprint(rows), func(b *testing.B) {
			file, err := os.Create(filepath.Join(w.dir, "long.csv"))
			if err != nil {
				b.Fatal(err)
			}
			defer file.Close()
			log := bufio.NewWriter(file)
			fmt.Fprintln(log, "t,y")
			for k := range rows {
				fmt.Fprintf(log, "%d.%d,%.6f\n", k/10, k%10, math.Sin(0.01*float64(k)))
			}
			if err := log.Flush(); err != nil {
				b.Fatal(err)
			}
			for b.Loop() {
				cmd := w.command(b, "apply", "plain.json", "long.csv", "--y", "y", "--t", "t", "-o", "out.csv")
				if out, err := cmd.CombinedOutput(); err != nil {
					b.Fatalf("%v\n%s", err, out)
				}
				b.ReportMetric((cmd.ProcessState.UserTime() + cmd.ProcessState.SystemTime()).Seconds(), "CPU-s")
				b.ReportMetric(float64(cmd.ProcessState.SysUsage().(*syscall.Rusage).Maxrss)/1024, "peak-MB")
			}
		})
	}
}
