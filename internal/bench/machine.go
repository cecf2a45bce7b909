package main

import (
	"os"
	"strconv"
	"strings"
)

// ticks is the machine's CPU time so far. On a shared host, what is stolen lowers every rate and lengthens every tail.
type ticks struct{ all, stolen float64 }

func machineTime() (t ticks) {
	stat, _ := os.ReadFile("/proc/stat")
	fields := strings.Fields(string(stat))
	for _, field := range fields[min(1, len(fields)):min(9, len(fields))] {
		t.stolen, _ = strconv.ParseFloat(field, 64)
		t.all += t.stolen
	}
	return t
}

// stolenSince is the share of the CPU time since t that the hypervisor took.
func (t ticks) stolenSince() float64 {
	now := machineTime()
	return (now.stolen - t.stolen) / max(now.all-t.all, 1)
}
