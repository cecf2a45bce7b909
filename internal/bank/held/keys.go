package held

import (
	"crypto/aes"
	"crypto/cipher"
	"crypto/hkdf"
	"crypto/rand"
	"crypto/sha256"
	"encoding/hex"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"strings"

	"github.com/consentgate/consentgate/internal/plain/durable"
)

// KeyFile is the generated key, among a data folder's keys.
const KeyFile = "token.key"

const shortestKey = 32

// keyring encrypts with its first key.
type keyring []key

type key struct {
	id string
	cipher.AEAD
}

// secrets are a bank's tokens in the clear.
type secrets struct {
	Access  string `json:"access"`
	Refresh string `json:"refresh,omitempty"`
}

// sealed is secrets under AES-256-GCM.
type sealed struct {
	Key string `json:"key"`
	Box []byte `json:"box"`
}

func (k *keyring) add(secret string) error {
	if secret = strings.TrimSpace(strings.TrimPrefix(secret, "\ufeff")); len(secret) < shortestKey {
		return fmt.Errorf("it must have at least %d characters: make one with `openssl rand -base64 32`", shortestKey)
	}
	derived, err := hkdf.Key(sha256.New, []byte(secret), nil, "consentgate bank tokens", 32+8)
	if err != nil {
		return err
	}
	block, err := aes.NewCipher(derived[:32])
	if err != nil {
		return err
	}
	aead, err := cipher.NewGCMWithRandomNonce(block)
	*k = append(*k, key{hex.EncodeToString(derived[32:]), aead})
	return err
}

// addFile makes the file if there is no other key. After configured keys it only decrypts, so that tokens can move to them.
func (k *keyring) addFile(path string) error {
	secret, err := os.ReadFile(path)
	if errors.Is(err, fs.ErrNotExist) {
		if len(*k) > 0 {
			return nil
		}
		secret = []byte(rand.Text() + rand.Text() + "\n")
		err = durable.WriteFile(path, secret, 0o600)
	}
	if err != nil {
		return err
	}
	return k.add(string(secret))
}

// seal ties the tokens to their consent, so that they open in no other row.
func (k keyring) seal(consentID string, tokens secrets) *sealed {
	plain, _ := json.Marshal(tokens)                                                 // two strings
	return &sealed{Key: k[0].id, Box: k[0].Seal(nil, nil, plain, []byte(consentID))} //nolint:gosec // this AEAD makes its own nonces
}

func (k keyring) open(consentID string, s *sealed) (tokens secrets, err error) {
	for _, key := range k {
		if key.id != s.Key {
			continue
		}
		plain, err := key.Open(nil, nil, s.Box, []byte(consentID))
		if err != nil || json.Unmarshal(plain, &tokens) != nil {
			return secrets{}, errors.New("the stored tokens are damaged, or are another consent's")
		}
		return tokens, nil
	}
	return tokens, fmt.Errorf("they are under a key (fingerprint %s) that is not in token_keys", s.Key)
}

func (k keyring) first() string {
	if len(k) == 0 {
		return ""
	}
	return k[0].id
}
