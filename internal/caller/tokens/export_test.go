package tokens

import "time"

var DecodeCertificate = decodeCertificate

func (v *Verifier) SetClock(now func() time.Time) { v.now = now }
