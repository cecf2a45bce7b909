package journal

import (
	"crypto/rand"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"golang.org/x/mod/sumdb/note"

	"github.com/consentgate/consentgate/audit/internal/folder"
	"github.com/consentgate/consentgate/audit/internal/span"
	"github.com/consentgate/consentgate/audit/internal/tree"
	"github.com/consentgate/consentgate/internal/plain/textfile"
)

const (
	signingKeyFile = "signing.key"
	maxKeyFile     = 64 << 10
)

// signingKey returns the supplied key, or else the journal's own, which it makes on first use.
func (j *Journal) signingKey(s Settings) (tree.Key, error) {
	if s.SigningKey != "" {
		return tree.ParseKey(s.SigningKey)
	}
	if j.KeyDir == "" {
		return tree.Key{}, errors.New("the journal needs a signing key, or a folder to keep one in")
	}
	if key, err := j.ownKey(); !errors.Is(err, fs.ErrNotExist) {
		return key, err
	}
	private, _, err := note.GenerateKey(rand.Reader, "consentgate")
	if err != nil {
		return tree.Key{}, err
	}
	if err := os.MkdirAll(j.KeyDir, 0o700); err != nil {
		return tree.Key{}, err
	}
	if err := folder.WriteSecret(filepath.Join(j.KeyDir, signingKeyFile), []byte(private+"\n")); err != nil {
		return tree.Key{}, err
	}
	return tree.ParseKey(private)
}

func (j *Journal) ownKey() (tree.Key, error) {
	path := filepath.Join(j.KeyDir, signingKeyFile)
	text, err := textfile.Read(path, maxKeyFile)
	if err != nil {
		return tree.Key{}, err
	}
	key, err := tree.ParseKey(string(text))
	if err != nil {
		return key, fmt.Errorf("%s: %w", path, err)
	}
	return key, nil
}

// publish adds a public key to those that the folder lists.
func (j *Journal) publish(key tree.Key) error {
	keys, err := j.Folder.PublicKeys()
	if err != nil || slices.Contains(keys, key.Public) {
		return err
	}
	return folder.WriteFile(j.Folder.Path(folder.KeysFile), []byte(strings.Join(append(keys, key.Public), "\n")+"\n"))
}

// rotate hands over to a new key. If the old one is at hand, both sign the checkpoint
// that covers the record of it, so whoever trusts the old key can trust the new.
func (j *Journal) rotate(key tree.Key) error {
	if err := j.publish(key); err != nil {
		return err
	}
	old := (*j.signers.Load())[0]
	record := span.Event{Action: span.ActionRotateKey, Message: key.Public}
	if old.Public == j.manifest.PublicKey {
		j.signers.Store(&[]tree.Key{old, key})
	} else {
		record.Reasons = []string{span.ReasonOldKeyAbsent}
	}
	manifest := j.manifest
	manifest.PublicKey = key.Public
	err := j.appendSigned(record)
	if err == nil {
		err = j.saveManifest(manifest)
	}
	if err != nil {
		j.signers.Store(&[]tree.Key{old})
		return fmt.Errorf("changing the signing key: %w", err)
	}
	j.signers.Store(&[]tree.Key{key})
	j.Logger.Info("the trail's signing key has changed", "public_key", key.Public, "signed_by_the_old_key", record.Reasons == nil)
	return nil
}

// notePseudonymKey records a change of key, after which a customer has another pseudonym.
func (j *Journal) notePseudonymKey(fingerprint string) error {
	used := j.manifest.PseudonymKeys
	if fingerprint == "" || len(used) > 0 && used[len(used)-1] == fingerprint {
		return nil
	}
	if len(used) > 0 {
		j.Logger.Warn("the pseudonym key has changed: finding a customer or account in earlier records needs the old key")
		if err := j.appendEvent(span.Event{Action: span.ActionRotatePseudonyms, Message: fingerprint}, nil); err != nil {
			return err
		}
	}
	manifest := j.manifest
	manifest.PseudonymKeys = append(slices.Clone(used), fingerprint)
	return j.saveManifest(manifest)
}

func (j *Journal) saveManifest(manifest folder.Manifest) error {
	if err := j.Folder.SaveManifest(manifest); err != nil {
		return err
	}
	j.manifest = manifest
	return nil
}
