package audit

import (
	"crypto/hmac"
	"crypto/sha256"
	"encoding/hex"
	"hash"
)

// Commitment sums up the body of one answer as it is written.
type Commitment struct{ mac hash.Hash }

// NewCommitment begins the commitment to the answer whose X-Audit-Id is recordID. The key keeps a reader of the
// trail from testing a guess, and the id from seeing that two answers were the same. The sum is not cut short, so that
// even the key's holder cannot find two answers that share one.
func (p *Pseudonyms) NewCommitment(recordID string) *Commitment {
	mac := hmac.New(sha256.New, p.key)
	mac.Write([]byte("r" + recordID))
	return &Commitment{mac}
}

// Write adds to the body. It never fails.
func (c *Commitment) Write(body []byte) (int, error) { return c.mac.Write(body) }

// Sum returns the Commitment of a Record, for what has been written so far.
func (c *Commitment) Sum() string { return hex.EncodeToString(c.mac.Sum(nil)) }
