package audit

import (
	"crypto/rand"
	"encoding/binary"
	"encoding/hex"
	"time"

	"github.com/consentgate/consentgate/audit/internal/span"
)

// NewID returns a record id: 12 hexadecimal digits of t in milliseconds, then 16 random ones.
func NewID(t time.Time) string {
	var raw [16]byte
	binary.BigEndian.PutUint64(raw[:], uint64(max(t.UnixMilli(), 0)))
	rand.Read(raw[8:])
	var id [span.IDLength]byte
	hex.Encode(id[:], raw[2:])
	return string(id[:])
}

// TraceIDFor returns the trace id that the journal gives the record with this id if it has
// none. Being made from the record's id, it takes almost no room in a compressed segment.
func TraceIDFor(id string) string { return "c6a7" + id }
