package block

import "github.com/cespare/xxhash/v2"

// About one block in a thousand is opened for nothing.
const (
	bitsPerKey = 14
	probes     = 8
)

// Key is a value that a filter may hold.
type Key uint64

// KeyOf returns the key of a consent id, a pseudonym or a trace id.
func KeyOf(value []byte) Key { return Key(xxhash.Sum64(value)) }

// Probes returns the bits that stand for k, each to be taken modulo the filter's length in bits.
// Bit 0 is the lowest of the first byte, as for PostgreSQL's get_bit.
func (k Key) Probes() (bits [probes]uint32) {
	state := uint64(k)
	for i := range bits {
		state = state*6364136223846793005 + 1442695040888963407
		bits[i] = uint32(state >> 33)
	}
	return bits
}

func newFilter(keys []Key) []byte {
	filter := make([]byte, len(keys)*bitsPerKey/8+8)
	for _, key := range keys {
		for _, bit := range key.Probes() {
			bit %= bitLength(filter)
			filter[bit/8] |= 1 << (bit % 8)
		}
	}
	return filter
}

// MayHold reports whether the block may hold every one of the keys.
func (e *Entry) MayHold(keys []Key) bool {
	if len(e.Keys) == 0 {
		return true
	}
	for _, key := range keys {
		for _, bit := range key.Probes() {
			bit %= bitLength(e.Keys)
			if e.Keys[bit/8]&(1<<(bit%8)) == 0 {
				return false
			}
		}
	}
	return true
}

func bitLength(filter []byte) uint32 {
	return uint32(min(len(filter), 1<<28)) * 8
}
