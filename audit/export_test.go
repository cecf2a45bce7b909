package audit

import (
	"context"
	"os"
	"time"
)

// OpenWithSync is Open on a disk that the test controls.
func OpenWithSync(o Options, syncData func(*os.File) error) (*Journal, error) {
	return open(o, syncData)
}

// Retain does the pruning that is due at now.
func (j *Journal) Retain(now time.Time) error { return j.retain(context.Background(), now) }

// Tidy rebuilds missing indexes.
func (j *Journal) Tidy() error {
	_, err := j.tidy(context.Background(), -1)
	return err
}
