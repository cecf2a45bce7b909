package tokens

import "time"

var ReadProof = readProof

func (v *Verifier) SetClock(now func() time.Time) { v.now = now }
