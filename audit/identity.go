package audit

import (
	"crypto/rand"
	"errors"
	"fmt"
	"io/fs"
	"net/url"
	"strings"

	"github.com/consentgate/consentgate/audit/internal/folder"
	"github.com/consentgate/consentgate/audit/internal/tree"
)

// identify loads the trail's identity and keys, or starts a trail.
func (j *Journal) identify(s Settings) error {
	if j.folder.Vacating() {
		return errors.New("a restore was interrupted: run it again")
	}
	for _, dir := range []string{j.Dir(), j.folder.Path(folder.CursorsDir), j.folder.Path(folder.PoliciesDir)} {
		if err := folder.MakeDir(dir); err != nil {
			return err
		}
	}
	key, err := j.signingKey(s)
	if err != nil {
		return err
	}
	if j.manifest, err = j.folder.Manifest(); errors.Is(err, fs.ErrNotExist) {
		err = j.create(key)
	}
	if err == nil {
		err = j.publish(key)
	}
	if err != nil {
		return err
	}
	// The outgoing key signs until Configure has recorded the change.
	if own, err := j.ownKey(); err == nil && own.Public == j.manifest.PublicKey {
		key = own
	}
	j.origin, j.startKey = j.manifest.Origin, j.manifest.PublicKey
	j.signers.Store(&[]tree.Key{key})
	if j.manifest.Node != j.node {
		j.manifest.Node = j.node
		if err := j.saveManifest(j.manifest); err != nil {
			return err
		}
	}
	return j.cursors.load(j.folder, j.log)
}

// create writes the manifest last, so a crash here leaves a folder that is still new.
func (j *Journal) create(key tree.Key) error {
	segments, err := j.folder.Segments()
	if err != nil {
		return err
	}
	if len(segments) > 0 {
		lines, _, err := j.folder.PlainLines(0, func([]byte) error { return nil })
		if len(segments) > 1 || err != nil || lines > 0 {
			return fmt.Errorf("%w: %s is missing", errDamaged, folder.ManifestFile)
		}
	}
	// The random part keeps a node that lost its disk from reusing the origin of its earlier trail.
	origin := "consentgate/" + url.QueryEscape(strings.ReplaceAll(j.node, " ", "-")) + "/" + strings.ToLower(rand.Text()[:12])
	var empty tree.Tree
	note, err := tree.Checkpoint{Origin: origin, Root: empty.Root()}.Sign(key)
	if err != nil {
		return err
	}
	file, err := j.openSegment(0)
	if err != nil {
		return err
	}
	if err := errors.Join(file.Close(), j.folder.CreateSealLog(empty), j.announce(0, note), j.publish(key)); err != nil {
		return err
	}
	return j.saveManifest(folder.Manifest{Version: folder.Version, Origin: origin, Node: j.node, PublicKey: key.Public})
}
