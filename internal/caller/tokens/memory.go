package tokens

import (
	"slices"
	"time"

	"github.com/consentgate/consentgate/internal/plain/flatcache"
)

// memorySize holds about 50,000 usual tokens.
const memorySize = 24 << 20

// processStart lets a deadline be kept as a number that setting the clock back does not prolong.
var processStart = time.Now()

// verified is a token that its bank vouches for, with what must be checked again on each use.
type verified struct {
	claims
	bank *bank
	// keyID identifies the key that signed it. It is empty for an introspected token.
	keyID string
	// believedUntil is when an introspected token must be asked about again, counted from processStart.
	believedUntil time.Duration
	// opaque tokens do not say whose they are, so the request does.
	opaque bool
}

// newMemory returns a cache of the banks' tokens.
func newMemory(banks []*bank) *flatcache.Cache[verified] {
	return flatcache.New(memorySize, func(f *flatcache.Fields, v *verified) {
		place := slices.Index(banks, v.bank)
		f.Int(&place)
		v.bank = banks[place]
		v.token.Bank, v.token.Issuer = v.bank.Bank, v.bank.Issuer
		f.Text(&v.token.Client)
		f.Text(&v.token.ConsentID)
		f.Text(&v.token.payload)
		f.Time(&v.notBefore)
		f.Time(&v.expiresAt)
		f.Bool(&v.hasScope)
		f.Text(&v.thumbprint)
		f.Text(&v.keyThumbprint)
		f.Text(&v.keyID)
		f.Int64((*int64)(&v.believedUntil))
		f.Bool(&v.opaque)
	})
}
