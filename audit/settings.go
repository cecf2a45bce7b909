package audit

import (
	"errors"
	"fmt"
	"log/slog"
	"time"

	"github.com/consentgate/consentgate/audit/internal/tree"
)

const (
	defaultSegmentSize = 64 << 20
	minSegmentSize     = 4 << 10
	maxSegmentSize     = 256 << 20
)

// Options say where a journal is kept.
type Options struct {
	// Dir holds the trail, and nothing secret. Only one journal may have it open.
	Dir string
	// KeyDir holds the signing key, if the journal has to make one.
	KeyDir string
	// Node names this gateway in its records.
	Node string
	Settings
	// Logger defaults to slog.Default.
	Logger *slog.Logger
	// OnSync, if set, hears of each batch made durable. It must return quickly.
	OnSync func(records int, took time.Duration)
	// Callers, if set, says how many callers are at work and will soon append, so that they can share a sync
	// while the processors are busy.
	Callers func() int
	// Now, if set, is the time that pruning goes by. Nothing is pruned while it returns an error. By
	// default that is for a while after the wall clock has parted from the monotonic one.
	Now func() (time.Time, error)
}

// Settings can change while a journal is open.
type Settings struct {
	// SigningKey is a note signer key. If it is empty, one is made and kept in KeyDir.
	SigningKey string
	// PseudonymFingerprint lets a search notice that it was given the wrong key.
	PseudonymFingerprint string
	// Retention is how long records are kept. Zero keeps them for ever.
	Retention time.Duration
	// SegmentSize is the size at which a segment is compressed. Zero means 64 MiB.
	SegmentSize int64
}

// Validate checks the settings, and touches nothing.
func (s Settings) Validate() error {
	if s.SigningKey != "" {
		if _, err := tree.ParseKey(s.SigningKey); err != nil {
			return err
		}
	}
	if s.Retention < 0 {
		return errors.New("the retention is negative")
	}
	if s.SegmentSize != 0 && (s.SegmentSize < minSegmentSize || s.SegmentSize > maxSegmentSize) {
		return fmt.Errorf("the segment size is %d bytes, and must be between 4 KiB and 256 MiB", s.SegmentSize)
	}
	return nil
}

func (s Settings) segmentSize() int64 {
	if s.SegmentSize == 0 {
		return defaultSegmentSize
	}
	return s.SegmentSize
}
