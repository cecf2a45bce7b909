// Package retryafter reads how long a server has asked to be left alone.
package retryafter

import (
	"net/http"
	"strconv"
	"time"
)

// Longest caps the wait, so that one wrong header cannot stop deliveries for good.
const Longest = time.Hour

// Read returns the wait that a Retry-After header gives in seconds or as a date, or zero.
func Read(header http.Header, now time.Time) time.Duration {
	value := header.Get("Retry-After")
	if seconds, err := strconv.ParseUint(value, 10, 64); err == nil {
		return time.Duration(min(seconds, uint64(Longest/time.Second))) * time.Second
	}
	if date, err := http.ParseTime(value); err == nil {
		return min(max(date.Sub(now), 0), Longest)
	}
	return 0
}
