// The clock tests add this folder's files to the program. They shift the time of day for that one
// process, as the kernel's own step would: the monotonic clock runs on.
package main

import (
	"fmt"
	"os"
	"sync/atomic"
)

// clockShift is in seconds.
var clockShift int64

func replaceClock()

// The first number on standard input is the shift at the start, and each further one replaces it.
func init() {
	replaceClock()
	next := func() bool {
		var seconds int64
		if _, err := fmt.Scan(&seconds); err != nil {
			return false
		}
		atomic.StoreInt64(&clockShift, seconds)
		fmt.Fprintln(os.Stdout, "clock shifted by", seconds)
		return true
	}
	next()
	go func() {
		for next() {
		}
	}()
}
