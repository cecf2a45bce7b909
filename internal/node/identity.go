package node

import (
	"bytes"
	"context"
	"crypto/hkdf"
	"crypto/rand"
	"crypto/sha256"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"strings"

	"github.com/consentgate/consentgate/audit"
	"github.com/consentgate/consentgate/internal/plain/durable"
)

// loadIdentity settles the node's name and the key that all nodes must share.
func (n *Node) loadIdentity(ctx context.Context, config Config, keyDir string) (*audit.Pseudonyms, error) {
	var err error
	if n.Name, err = loadName(config); err != nil {
		return nil, fmt.Errorf("naming the node: %w", err)
	}
	key, keyFile, generated := []byte(config.PseudonymKey), filepath.Join(keyDir, "pseudonym.key"), false
	if len(key) == 0 {
		key, err = audit.ReadPseudonymKey(keyFile)
		if generated = errors.Is(err, fs.ErrNotExist); generated {
			// The first node's key serves all. The store holds the ids in the clear, so it is no worse a place for it.
			key, err = n.Store.Agree(ctx, "pseudonym_key", []byte(rand.Text()+rand.Text()))
		}
		if err != nil {
			return nil, fmt.Errorf("loading the pseudonym key: %w", err)
		}
	}
	pseudonyms := audit.NewPseudonyms(key)
	agreed, err := n.Store.Agree(ctx, "pseudonym_fingerprint", []byte(pseudonyms.Fingerprint()))
	if err != nil {
		return nil, fmt.Errorf("checking the pseudonym key: %w", err)
	}
	if string(agreed) != pseudonyms.Fingerprint() {
		return nil, fmt.Errorf("the pseudonym key (fingerprint %s) is not the one that this store was first used with (%s): "+
			"give every node the same audit pseudonym_key, or the same keys/pseudonym.key", pseudonyms.Fingerprint(), agreed)
	}
	if generated {
		if err := durable.WriteFile(keyFile, append(bytes.Clone(key), '\n'), 0o600); err != nil {
			return nil, fmt.Errorf("keeping the pseudonym key: %w", err)
		}
	}
	n.PageKey, err = hkdf.Key(sha256.New, key, nil, "consentgate paging links", sha256.Size)
	return pseudonyms, err
}

func loadName(config Config) (string, error) {
	if config.Name != "" {
		return config.Name, nil
	}
	file := filepath.Join(config.Dir, "node")
	kept, err := os.ReadFile(file)
	if !errors.Is(err, fs.ErrNotExist) {
		return strings.TrimSpace(string(kept)), err
	}
	name := "node-" + strings.ToLower(rand.Text()[:8])
	return name, durable.WriteFile(file, []byte(name+"\n"), 0o600)
}
