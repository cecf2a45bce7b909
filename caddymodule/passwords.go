package caddymodule

import (
	"strings"

	"github.com/caddyserver/caddy/v2/modules/caddyhttp/caddyauth"
	"golang.org/x/crypto/bcrypt"
)

// comparerFor fails for anything but a hash that Caddy's hash-password makes.
func comparerFor(hash string) (caddyauth.Comparer, error) {
	if strings.HasPrefix(hash, "$argon2id$") {
		_, _, err := caddyauth.DecodeHash([]byte(hash))
		return caddyauth.Argon2idHash{}, err
	}
	_, err := bcrypt.Cost([]byte(hash))
	return caddyauth.BcryptHash{}, err
}

func passwordMatches(hash, password string) bool {
	comparer, _ := comparerFor(hash) // the config's check has refused any other hash
	same, err := comparer.Compare([]byte(hash), []byte(password))
	return same && err == nil
}
