package audit

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"slices"
	"time"

	"golang.org/x/mod/sumdb/tlog"

	"github.com/consentgate/consentgate/audit/internal/part"
	"github.com/consentgate/consentgate/audit/internal/tree"
)

// Exported says what went into an evidence file.
type Exported struct {
	Records int
	// Unsigned counts the consent's records that were left out, because no checkpoint covers them yet.
	Unsigned int
}

// Export writes an evidence file: one consent's records, each with the proof that a signed
// checkpoint includes it. Of other records it holds only hashes. If the newest records are
// not signed yet, it waits a moment for the next checkpoint. With no records it returns ErrNotFound.
func (t *Trail) Export(ctx context.Context, consentID string, w io.Writer) (Exported, error) {
	if consentID == "" {
		return Exported{}, errors.New("an export needs a consent id")
	}
	shares, result, err := t.shares(ctx, consentID)
	if err != nil {
		return result, err
	}
	header := evidenceHeader{Format: evidenceFormat, Version: evidenceVersion, ConsentID: consentID, Records: result.Records}
	for _, s := range shares {
		info := s.part.Info()
		header.Nodes = append(header.Nodes, evidenceNode{Checkpoint: info.Checkpoint, PublicKeys: info.PublicKeys})
	}
	out := json.NewEncoder(w)
	out.SetEscapeHTML(false)
	if err := out.Encode(header); err != nil {
		return result, err
	}
	for node, s := range shares {
		if err := s.write(ctx, node, out); err != nil {
			return result, err
		}
	}
	return result, nil
}

// share is a consent's signed records in one part.
type share struct {
	part       part.Part
	checkpoint tree.Checkpoint
	indexes    []int64
}

func (t *Trail) shares(ctx context.Context, consentID string) ([]*share, Exported, error) {
	f := Filter{ConsentID: consentID}
	searches, progress, err := t.searches(ctx, &f, nil)
	if err != nil {
		return nil, Exported{}, err
	}
	var shares []*share
	var result Exported
	for _, s := range searches {
		found, sieve := &share{part: s.part}, newSieve(&f)
		if err := s.blocks(ctx, sieve, progress, func(b *part.Block) error {
			for _, i := range sieve.picked {
				found.indexes = append(found.indexes, b.First+int64(i))
			}
			return nil
		}); err != nil {
			return nil, result, err
		}
		if len(found.indexes) == 0 {
			continue
		}
		if err := t.awaitCheckpoint(ctx, found); err != nil {
			return nil, result, err
		}
		signed, _ := slices.BinarySearch(found.indexes, found.checkpoint.Size)
		result.Records, result.Unsigned = result.Records+signed, result.Unsigned+len(found.indexes)-signed
		if found.indexes = found.indexes[:signed]; signed > 0 {
			shares = append(shares, found)
		}
	}
	switch {
	case result.Records > 0:
		return shares, result, nil
	case result.Unsigned > 0:
		return nil, result, fmt.Errorf("no checkpoint covers the %d records of that consent yet: the server signs them when it next starts", result.Unsigned)
	default:
		return nil, result, fmt.Errorf("the consent %.80q is %w", consentID, ErrNotFound)
	}
}

// awaitCheckpoint gives a live journal time to sign a share's last record.
func (t *Trail) awaitCheckpoint(ctx context.Context, s *share) error {
	for deadline := time.Now().Add(3 * checkpointInterval); ; {
		var err error
		if s.checkpoint, err = tree.ParseCheckpoint(s.part.Info().Checkpoint); err != nil {
			return fmt.Errorf("the trail's newest checkpoint: %w", err)
		}
		if s.checkpoint.Size > s.indexes[len(s.indexes)-1] || time.Now().After(deadline) {
			return nil
		}
		time.Sleep(50 * time.Millisecond)
		parts, err := t.source.Parts(ctx)
		if err = errors.Join(err, ctx.Err()); err != nil {
			return err
		}
		for _, p := range parts {
			if p.Info().Origin == s.part.Info().Origin {
				s.part = p
			}
		}
	}
}

func (s *share) write(ctx context.Context, node int, out *json.Encoder) error {
	prover := newProver(s.part, s.checkpoint.Size)
	for indexes := range slices.Chunk(s.indexes, provedAtOnce) {
		proven, err := prover.prove(ctx, indexes)
		if err != nil {
			return err
		}
		for _, p := range proven {
			if tlog.CheckRecord(p.proof, s.checkpoint.Size, s.checkpoint.Root, p.index, tlog.RecordHash(p.line)) != nil {
				return fmt.Errorf("record %d does not match the checkpoint: run `audit verify`", p.index)
			}
			if err := out.Encode(evidenceRecord{Node: node, Index: p.index, Line: string(p.line), Proof: p.proof}); err != nil {
				return err
			}
		}
	}
	return nil
}
