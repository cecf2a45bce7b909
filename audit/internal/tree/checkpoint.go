package tree

import (
	"crypto/ed25519"
	"encoding/base64"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"golang.org/x/mod/sumdb/note"
	"golang.org/x/mod/sumdb/tlog"
)

// Dash starts a note's signature. Being no ASCII, it is the first thing that a wrong encoding spoils.
const Dash = "— "

// Checkpoint is the text of a C2SP tlog-checkpoint.
type Checkpoint struct {
	Origin string
	Size   int64
	Root   tlog.Hash
}

// Sign returns the checkpoint as a note signed by each key.
func (c Checkpoint) Sign(keys ...Key) (string, error) {
	signers := make([]note.Signer, len(keys))
	for i, key := range keys {
		signers[i] = key.signer
	}
	signed, err := note.Sign(&note.Note{Text: fmt.Sprintf("%s\n%d\n%s\n", c.Origin, c.Size, c.Root)}, signers...)
	return string(signed), err
}

// ParseCheckpoint reads a signed checkpoint, and checks no signature.
func ParseCheckpoint(signed string) (Checkpoint, error) {
	if lines := strings.SplitN(signed, "\n", 5); len(lines) == 5 && lines[0] != "" && lines[3] == "" {
		size, sizeErr := strconv.ParseInt(lines[1], 10, 63)
		root, rootErr := tlog.ParseHash(lines[2])
		if sizeErr == nil && rootErr == nil && size >= 0 {
			return Checkpoint{Origin: lines[0], Size: size, Root: root}, nil
		}
	}
	return Checkpoint{}, errors.New("not a checkpoint: expected an origin, a size, a hash, an empty line and a signature")
}

// Key signs checkpoints.
type Key struct {
	// Public is the verifier key that goes with it.
	Public string
	signer note.Signer
}

// ParseKey reads a note signer key. Its errors never quote the key.
func ParseKey(private string) (Key, error) {
	private = strings.TrimSpace(private)
	signer, err := note.NewSigner(private)
	if err != nil {
		return Key{}, errors.New("the signing key is not of the form PRIVATE+KEY+name+hash+data: make one with `audit keygen`")
	}
	// NewSigner has checked that the fifth field is an algorithm byte and an Ed25519 seed.
	seed, _ := base64.StdEncoding.DecodeString(strings.SplitN(private, "+", 5)[4])
	public, err := note.NewEd25519VerifierKey(signer.Name(), ed25519.NewKeyFromSeed(seed[1:]).Public().(ed25519.PublicKey))
	return Key{Public: public, signer: signer}, err
}

// Keyring is a set of public keys. The zero value is empty.
type Keyring struct {
	keys      []string
	verifiers []note.Verifier
}

// Add puts keys on the ring.
func (k *Keyring) Add(keys ...string) error {
	for _, key := range keys {
		if strings.HasPrefix(key, "PRIVATE+KEY+") {
			return errors.New("that is a private key: verifying needs only the public one")
		}
		verifier, err := note.NewVerifier(key)
		if err != nil {
			return fmt.Errorf("%.24q is not a public key of the form name+hash+data", key)
		}
		if !slices.Contains(k.keys, key) {
			k.keys, k.verifiers = append(k.keys, key), append(k.verifiers, verifier)
		}
	}
	return nil
}

// Signed reports whether a key on the ring signed the note. A false signature in
// the name of such a key is an error.
func (k *Keyring) Signed(signed string) (bool, error) {
	_, err := note.Open([]byte(signed), note.VerifierList(k.verifiers...))
	if _, unknown := errors.AsType[*note.UnverifiedNoteError](err); unknown {
		return false, nil
	}
	return err == nil, err
}
