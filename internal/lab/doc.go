// Package lab holds what is never in an xcaddy build: the sandbox bank, the demo, the benchmark, the test kits
// and the end-to-end tests.
package lab
