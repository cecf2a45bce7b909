package tokens

import "time"

var (
	DecodeCertificate = decodeCertificate
	ReadProof         = readProof
)

func (v *Verifier) SetClock(now func() time.Time) { v.now = now }
