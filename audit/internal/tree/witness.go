package tree

import (
	"fmt"
	"strings"
	"time"

	cosignature "github.com/transparency-dev/formats/note"
	"golang.org/x/mod/sumdb/note"
)

// Witness checks one witness's C2SP tlog-cosignatures.
type Witness struct{ note.Verifier }

// ParseWitness reads a witness's verifier key.
func ParseWitness(key string) (Witness, error) {
	verifier, err := cosignature.NewVerifierForCosignatureV1(key)
	if err != nil || strings.HasPrefix(key, "PRIVATE+KEY+") {
		return Witness{}, fmt.Errorf("%.12q is not a witness's public key, of the form name+hash+data", key)
	}
	w := Witness{verifier}
	// Some witnesses publish the plain form of their key, whose hash is another.
	if _, err := note.NewVerifier(key); err != nil && !strings.HasPrefix(key, w.ID()+"+") {
		return Witness{}, fmt.Errorf("the key of the witness %q does not fit its own hash: copy it again", w.Name())
	}
	return w, nil
}

// ParseWitnesses is ParseWitness for each key.
func ParseWitnesses(keys []string) ([]Witness, error) {
	witnesses := make([]Witness, len(keys))
	for i, key := range keys {
		var err error
		if witnesses[i], err = ParseWitness(key); err != nil {
			return nil, err
		}
	}
	return witnesses, nil
}

// ID tells apart two keys of one name.
func (w Witness) ID() string { return fmt.Sprintf("%s+%08x", w.Name(), w.KeyHash()) }

// Cosigned returns the witness's signature line in a note, and its time, if there is a true one.
func (w Witness) Cosigned(signed string) (line string, at time.Time, ok bool) {
	opened, err := note.Open([]byte(signed), note.VerifierList(w.Verifier))
	if err != nil {
		return "", at, false
	}
	signature := opened.Sigs[0]
	at, err = cosignature.CoSigV1Timestamp(signature)
	return Dash + signature.Name + " " + signature.Base64 + "\n", at.UTC(), err == nil
}
