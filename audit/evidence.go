package audit

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"
	"time"

	"golang.org/x/mod/sumdb/tlog"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/transform"

	"github.com/consentgate/consentgate/audit/internal/part"
	"github.com/consentgate/consentgate/audit/internal/proof"
	"github.com/consentgate/consentgate/audit/internal/span"
	"github.com/consentgate/consentgate/audit/internal/tree"
)

// An evidence file is JSON values in a row: an evidenceHeader, then an evidenceRecord for each record.
const (
	evidenceFormat   = "consentgate-evidence"
	evidenceVersion  = 1
	maxEvidenceValue = 2 * span.MaxLine
)

type evidenceHeader struct {
	Format    string         `json:"format"`
	Version   int            `json:"version"`
	ConsentID string         `json:"consent_id"`
	Records   int            `json:"records"`
	Nodes     []evidenceNode `json:"nodes"`
	// A customer's file has these in place of ConsentID.
	Customer   string   `json:"customer,omitempty"`
	Bank       string   `json:"bank,omitempty"`
	ConsentIDs []string `json:"consent_ids,omitempty"`
}

type evidenceNode struct {
	Checkpoint string             `json:"checkpoint"`
	PublicKeys []string           `json:"public_keys"`
	Cosigned   []evidenceCosigned `json:"cosigned,omitempty"`
}

type evidenceRecord struct {
	// Node is a position in the header's Nodes.
	Node  int   `json:"node"`
	Index int64 `json:"index"`
	// Line is a string, so that a tool that reformats the file keeps the bytes that were hashed.
	Line  string           `json:"line"`
	Proof tlog.RecordProof `json:"proof"`
}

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
	header := evidenceHeader{Version: evidenceVersion, ConsentID: consentID}
	return t.export(ctx, header, fmt.Sprintf("the consent %.80q", consentID), []Filter{{ConsentID: consentID}}, w)
}

// export writes the records that any of the filters selects.
func (t *Trail) export(ctx context.Context, header evidenceHeader, subject string, filters []Filter, w io.Writer) (Exported, error) {
	shares, result, err := t.shares(ctx, subject, filters)
	if err != nil {
		return result, err
	}
	header.Format, header.Records = evidenceFormat, result.Records
	for _, s := range shares {
		info := s.part.Info()
		cosigned, err := s.proveCosigned(ctx)
		if err != nil {
			return result, err
		}
		header.Nodes = append(header.Nodes, evidenceNode{Checkpoint: info.Checkpoint, PublicKeys: info.PublicKeys, Cosigned: cosigned})
	}
	out := json.NewEncoder(w)
	out.SetEscapeHTML(false)
	if err := out.Encode(header); err != nil {
		return result, err
	}
	for node, s := range shares {
		if err := proof.Prove(ctx, s.part, s.checkpoint, s.indexes, func(index int64, line []byte, hashes tlog.RecordProof) error {
			return out.Encode(evidenceRecord{Node: node, Index: index, Line: string(line), Proof: hashes})
		}); err != nil {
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
	// cosigned are checkpoints that cover them all, by witness.
	cosigned map[string]string
}

func (t *Trail) shares(ctx context.Context, subject string, filters []Filter) ([]*share, Exported, error) {
	searches, progress, err := t.searches(ctx, new(Filter), nil)
	if err != nil {
		return nil, Exported{}, err
	}
	var shares []*share
	var result Exported
	for _, s := range searches {
		found := &share{part: s.part}
		for _, f := range filters {
			sieve := newSieve(&f)
			s.selector.Keys = f.selector().Keys
			if err := s.blocks(ctx, sieve, progress, func(b *part.Block) error {
				for _, i := range sieve.picked {
					found.indexes = append(found.indexes, b.First+int64(i))
				}
				return nil
			}); err != nil {
				return nil, result, err
			}
		}
		slices.Sort(found.indexes)
		if found.indexes = slices.Compact(found.indexes); len(found.indexes) == 0 {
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
		return nil, result, fmt.Errorf("no checkpoint covers the %d records of %s yet: the server signs them when it next starts", result.Unsigned, subject)
	default:
		return nil, result, fmt.Errorf("%s is %w", subject, ErrNotFound)
	}
}

// awaitCheckpoint gives a live journal time to sign a share's last record, and its witnesses to cosign it.
func (t *Trail) awaitCheckpoint(ctx context.Context, s *share) error {
	s.cosigned = map[string]string{}
	if err := t.awaitCosignatures(ctx, s); err != nil {
		return err
	}
	for deadline := time.Now().Add(3 * checkpointInterval); ; {
		var err error
		if s.checkpoint, err = tree.ParseCheckpoint(s.part.Info().Checkpoint); err != nil {
			return fmt.Errorf("the trail's newest checkpoint: %w", err)
		}
		if s.checkpoint.Size > s.indexes[len(s.indexes)-1] || time.Now().After(deadline) {
			return nil
		}
		time.Sleep(50 * time.Millisecond)
		if err := t.refresh(ctx, s); err != nil {
			return err
		}
	}
}

// refresh takes a new look at a share's part.
func (t *Trail) refresh(ctx context.Context, s *share) error {
	parts, err := t.source.Parts(ctx)
	for _, p := range parts {
		if p.Info().Origin == s.part.Info().Origin {
			s.part = p
		}
	}
	return errors.Join(err, ctx.Err())
}

// Evidence is what an evidence file proves: that these records of one consent are in
// the trail under these checkpoints. It cannot prove that there are no others.
type Evidence struct {
	ConsentID   string   `json:"consent_id"`
	Records     int      `json:"records"`
	Checkpoints []string `json:"checkpoints"`
	// OwnKeys says that the keys came from the file itself.
	OwnKeys bool `json:"own_keys"`
	// Cosignatures are those that were demanded: each witness's, over each node's records.
	Cosignatures []Cosignature `json:"cosignatures,omitempty"`
	// Histories says of each consent how much of its life the records show.
	Histories []History `json:"histories"`
}

// VerifyEvidence checks a file that Export wrote against the public keys, or, with none, against
// those in the file. It calls each, if set, with every record as it is proven. If the file does not
// hold, the error is a *Fault. Each witness whose key is given must have cosigned every record.
func VerifyEvidence(r io.Reader, keys, witnessKeys []string, each func(*Record) error) (*Evidence, error) {
	witnesses, err := tree.ParseWitnesses(witnessKeys)
	if err := errors.Join(err, new(tree.Keyring).Add(keys...)); err != nil {
		return nil, err
	}
	in := newValueReader(r)
	var header evidenceHeader
	if err := in.next(&header); err != nil || header.Format != evidenceFormat {
		return nil, errors.New("this is not an evidence file made by `audit export`, or " + garbled)
	}
	if header.Version != evidenceVersion && (header.Version != customerEvidenceVersion || header.Customer == "") {
		return nil, fmt.Errorf("the evidence file has format version %d, and this release reads version %d, or %d for a customer",
			header.Version, evidenceVersion, customerEvidenceVersion)
	}
	evidence := &Evidence{ConsentID: header.ConsentID, OwnKeys: len(keys) == 0}
	parts, err := header.signedParts(keys)
	if err != nil {
		return nil, err
	}
	for _, node := range header.Nodes {
		evidence.Checkpoints = append(evidence.Checkpoints, node.Checkpoint)
	}
	seen := histories{}
	for ; ; evidence.Records++ {
		var entry evidenceRecord
		err := in.next(&entry)
		if errors.Is(err, io.EOF) {
			break
		}
		if err != nil || entry.Node < 0 || entry.Node >= len(parts) {
			return nil, &Fault{Kind: FaultDamaged,
				Message: fmt.Sprintf("entry %d of the file cannot be read: %s", evidence.Records+1, garbled)}
		}
		record, err := parts[entry.Node].check(&entry, &header)
		if err == nil && each != nil {
			err = each(record)
		}
		if err != nil {
			return nil, err
		}
		seen.add(record)
	}
	evidence.Histories = seen.list()
	if evidence.Records != header.Records || evidence.Records == 0 {
		return nil, &Fault{Kind: FaultRemoved, Message: fmt.Sprintf("the file holds %d records, and was made with %d", evidence.Records, header.Records)}
	}
	for i, node := range header.Nodes {
		for _, witness := range witnesses {
			cosignature, err := parts[i].cosignature(witness, node.Cosigned)
			if err != nil {
				return nil, err
			}
			evidence.Cosignatures = append(evidence.Cosignatures, cosignature)
		}
	}
	return evidence, nil
}

// evidencePart is a checkpoint whose signature holds, and the next index that may be proven under it.
type evidencePart struct {
	tree.Checkpoint
	next int64
}

func (h *evidenceHeader) signedParts(keys []string) ([]evidencePart, error) {
	parts, seen := make([]evidencePart, len(h.Nodes)), map[string]bool{}
	for i, node := range h.Nodes {
		trusted := keys
		if len(keys) == 0 {
			trusted = node.PublicKeys
		}
		var ring tree.Keyring
		checkpoint, err := tree.ParseCheckpoint(node.Checkpoint)
		reencoded := !strings.Contains(node.Checkpoint, tree.Dash)
		if err != nil || reencoded || ring.Add(trusted...) != nil || seen[checkpoint.Origin] {
			return nil, &Fault{Kind: FaultDamaged,
				Message: fmt.Sprintf("checkpoint %d of the file, or its key, is damaged: %s", i+1, garbled)}
		}
		if signed, _ := ring.Signed(node.Checkpoint); !signed {
			return nil, &Fault{Kind: FaultSignature, Message: fmt.Sprintf("the checkpoint of %q is not signed by a trusted key", checkpoint.Origin)}
		}
		parts[i].Checkpoint, seen[checkpoint.Origin] = checkpoint, true
	}
	return parts, nil
}

func (p *evidencePart) check(entry *evidenceRecord, header *evidenceHeader) (*Record, error) {
	fault := func(kind FaultKind, what string) error {
		return &Fault{Kind: kind, Index: entry.Index, Message: fmt.Sprintf("record %d %s", entry.Index, what)}
	}
	if tlog.CheckRecord(entry.Proof, p.Size, p.Root, entry.Index, tlog.RecordHash([]byte(entry.Line))) != nil {
		return nil, fault(FaultEdited, "was edited, or its proof was")
	}
	if entry.Index < p.next {
		return nil, fault(FaultReordered, "was reordered or repeated")
	}
	p.next = entry.Index + 1
	record := new(Record)
	if err := record.UnmarshalBinary([]byte(entry.Line)); err != nil {
		return nil, fmt.Errorf("record %d: %w", entry.Index, err)
	}
	if !header.concerns(record) {
		return nil, fault(FaultInserted, "is not about the consent or customer that the file names")
	}
	return record, nil
}

// valueReader bounds each value rather than the file, and reads past a byte-order mark.
type valueReader struct {
	limited *io.LimitedReader
	decoder *json.Decoder
}

func newValueReader(r io.Reader) valueReader {
	limited := &io.LimitedReader{R: transform.NewReader(r, unicode.BOMOverride(transform.Nop))}
	return valueReader{limited, json.NewDecoder(limited)}
}

func (r valueReader) next(value any) error {
	r.limited.N = maxEvidenceValue
	err := r.decoder.Decode(value)
	if err != nil && r.limited.N == 0 {
		return errors.New("a value is too large")
	}
	return err
}
