package journal

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"io/fs"
	"net/url"
	"path/filepath"
	"slices"
	"strings"

	"github.com/consentgate/consentgate/audit/internal/folder"
	"github.com/consentgate/consentgate/audit/internal/part"
	"github.com/consentgate/consentgate/audit/internal/span"
	"github.com/consentgate/consentgate/audit/internal/tree"
)

// identify loads the trail's identity and keys, or starts a trail.
func (j *Journal) identify(s Settings) error {
	if j.Folder.Vacating() {
		return errors.New("a restore was interrupted: run it again")
	}
	for _, dir := range []string{string(j.Folder), j.Folder.Path(folder.CursorsDir), j.Folder.Path(folder.PoliciesDir)} {
		if err := folder.MakeDir(dir); err != nil {
			return err
		}
	}
	key, err := j.signingKey(s)
	if err != nil {
		return err
	}
	if j.manifest, err = j.Folder.Manifest(); errors.Is(err, fs.ErrNotExist) {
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
	if j.manifest.Node != j.Node {
		j.manifest.Node = j.Node
		if err := j.saveManifest(j.manifest); err != nil {
			return err
		}
	}
	return j.cursors.load(j.Folder, j.Logger)
}

// create writes the manifest last, so a crash here leaves a folder that is still new.
func (j *Journal) create(key tree.Key) error {
	segments, err := j.Folder.Segments()
	if err != nil {
		return err
	}
	if len(segments) > 0 {
		lines, _, err := j.Folder.PlainLines(0, func([]byte) error { return nil })
		if len(segments) > 1 || err != nil || lines > 0 {
			return fmt.Errorf("%w: %s is missing", errDamaged, folder.ManifestFile)
		}
	}
	// The random part keeps a node that lost its disk from reusing the origin of its earlier trail.
	origin := "consentgate/" + url.QueryEscape(strings.ReplaceAll(j.Node, " ", "-")) + "/" + strings.ToLower(rand.Text()[:12])
	var empty tree.Tree
	note, err := tree.Checkpoint{Origin: origin, Root: empty.Root()}.Sign(key)
	if err != nil {
		return err
	}
	file, err := j.openSegment(0)
	if err != nil {
		return err
	}
	if err := errors.Join(file.Close(), j.Folder.CreateSealLog(empty), j.announce(0, note), j.publish(key)); err != nil {
		return err
	}
	return j.saveManifest(folder.Manifest{Version: folder.Version, Origin: origin, Node: j.Node, PublicKey: key.Public})
}

// succeed returns the first record of a trail that follows another, or none.
func (j *Journal) succeed() ([]span.Event, error) {
	name, err := j.Folder.Text(folder.FollowsFile)
	if err != nil || name == "" {
		return nil, err
	}
	aside, err := j.Folder.Within(folder.AsideDir)
	if err != nil {
		return nil, err
	}
	aside = slices.DeleteFunc(aside, func(f folder.Folder) bool { return !strings.HasPrefix(filepath.Base(string(f)), name+".") })
	before, said := folder.Folder(j.Folder.Path(folder.EarlierDir, name)), "This trail was started by a restore."
	if late, err := j.signTheRest(before); err != nil {
		j.Logger.Warn("the end of the old trail may be unsigned", "error", err)
	} else if late > 0 {
		said += fmt.Sprintf(" The last %d records of the one before it were found unsigned, and were signed then.", late)
	}
	if len(aside) > 0 {
		said += " A copy of the one before it was set aside, as damaged or older than the backup."
	}
	record := span.Event{Action: span.ActionRestore, Count: -1}
	for _, copied := range append(aside, before) {
		note, _ := copied.Text(folder.CheckpointFile) // a damaged trail may have none
		if checkpoint, err := tree.ParseCheckpoint(note); err == nil && int(checkpoint.Size) >= record.Count {
			record.Count, record.Message = int(checkpoint.Size), said+" It follows this checkpoint:\n"+note
		}
	}
	if record.Count < 0 {
		record.Count, record.Message = 0, said+" No checkpoint of that could be read."
	}
	return []span.Event{record}, nil
}

// signTheRest signs what an unclean stop or a backup left unsigned in an earlier trail. It
// adds no record there, so the tree is one that any longer copy of that trail also has.
func (j *Journal) signTheRest(earlier folder.Folder) (int64, error) {
	view, err := earlier.View()
	if err != nil {
		return 0, err
	}
	signed, _ := tree.ParseCheckpoint(view.Info().Checkpoint) // recovery reports a damaged one
	last, err := part.LastBlock(context.Background(), view)
	if err != nil || signed.Size == last.End() {
		return 0, err
	}
	signers := j.signers.Load()
	ended := &Journal{Options: j.Options, origin: view.Info().Origin, startKey: (*signers)[0].Public}
	ended.Folder = earlier
	ended.signers.Store(signers)
	w, err := ended.recover(last.End())
	if err != nil {
		return 0, err
	}
	w.sealer.closeFiles()
	return last.End() - signed.Size, w.file.Close()
}
