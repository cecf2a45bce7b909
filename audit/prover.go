package audit

import (
	"bytes"
	"context"
	"fmt"
	"maps"
	"slices"

	"golang.org/x/mod/sumdb/tlog"

	"github.com/consentgate/consentgate/audit/internal/part"
	"github.com/consentgate/consentgate/audit/internal/tree"
)

// provedAtOnce bounds an export's memory.
const provedAtOnce = 2000

// prover makes inclusion proofs in a tree of size records. It takes the high hashes
// from the seals, and works the low ones out from the records nearby.
type prover struct {
	part   part.Part
	size   int64
	pruned map[tree.Node]tlog.Hash
}

type provenLine struct {
	index int64
	line  []byte
	proof tlog.RecordProof
}

func newProver(p part.Part, size int64) *prover {
	prover := &prover{part: p, size: size}
	if base := &p.Info().Base; base.Valid() {
		prover.pruned = base.Nodes()
	}
	return prover
}

// prove runs each proof twice: first to learn which hashes it needs, and then with them.
func (p *prover) prove(ctx context.Context, indexes []int64) ([]provenLine, error) {
	high, groups := map[tree.Node]bool{}, map[int64]bool{}
	for _, index := range indexes {
		groups[index>>tree.KeptLevel] = true
		if _, err := tlog.ProveRecord(p.size, index, hashReader(func(n tree.Node) (tlog.Hash, bool) {
			if _, known := p.pruned[n]; !known && n.Level >= tree.KeptLevel {
				high[n] = true
			} else if !known {
				groups[n.First()>>tree.KeptLevel] = true
			}
			return tlog.Hash{}, true
		})); err != nil {
			return nil, err
		}
	}
	hashes := map[tree.Node]tlog.Hash{}
	maps.Copy(hashes, p.pruned)
	if err := p.readHigh(ctx, slices.Collect(maps.Keys(high)), hashes); err != nil {
		return nil, err
	}
	lines, err := p.readLow(ctx, slices.Sorted(maps.Keys(groups)), indexes, hashes)
	if err != nil {
		return nil, err
	}
	proven := make([]provenLine, len(indexes))
	for i, index := range indexes {
		proof, err := tlog.ProveRecord(p.size, index, hashReader(func(n tree.Node) (tlog.Hash, bool) { return subtree(n, hashes) }))
		if err != nil {
			return nil, err
		}
		proven[i] = provenLine{index, lines[index], proof}
	}
	return proven, nil
}

func (p *prover) readHigh(ctx context.Context, nodes []tree.Node, hashes map[tree.Node]tlog.Hash) error {
	slices.SortFunc(nodes, func(a, b tree.Node) int { return int(a.End() - b.End()) })
	lasts := make([]int64, len(nodes))
	for i, n := range nodes {
		lasts[i] = n.End() - 1
	}
	for seal, err := range p.part.Seals(ctx, slices.Compact(lasts)) {
		if err != nil {
			return err
		}
		for ; len(nodes) > 0 && nodes[0].End() <= seal.Size; nodes = nodes[1:] {
			if hash, found := seal.Hash(nodes[0]); found {
				hashes[nodes[0]] = hash
			}
		}
	}
	return nil
}

// readLow hashes the records of each group of 2^KeptLevel, and returns the lines at indexes.
func (p *prover) readLow(ctx context.Context, groups, indexes []int64, hashes map[tree.Node]tlog.Hash) (map[int64][]byte, error) {
	lines := map[int64][]byte{}
	var content []byte
	for found, err := range p.part.Blocks(ctx, part.Between(groups[0]<<tree.KeptLevel, (groups[len(groups)-1]+1)<<tree.KeptLevel)) {
		if err != nil {
			return nil, err
		}
		if at, _ := slices.BinarySearch(groups, found.First>>tree.KeptLevel); at == len(groups) || groups[at]<<tree.KeptLevel >= found.End() {
			continue
		}
		if content, err = found.Lines(content); err != nil {
			return nil, err
		}
		for i, line := range splitLines(nil, content) {
			index := found.First + int64(i)
			hashes[tree.Node{Number: index}] = tlog.RecordHash(line)
			if _, wanted := slices.BinarySearch(indexes, index); wanted {
				lines[index] = bytes.Clone(line)
			}
		}
	}
	return lines, nil
}

func subtree(n tree.Node, hashes map[tree.Node]tlog.Hash) (tlog.Hash, bool) {
	if hash, found := hashes[n]; found || n.Level == 0 || n.Level >= tree.KeptLevel {
		return hash, found
	}
	left, foundLeft := subtree(tree.Node{Level: n.Level - 1, Number: 2 * n.Number}, hashes)
	right, foundRight := subtree(tree.Node{Level: n.Level - 1, Number: 2*n.Number + 1}, hashes)
	return tlog.NodeHash(left, right), foundLeft && foundRight
}

type hashReader func(tree.Node) (tlog.Hash, bool)

// ReadHashes implements tlog.HashReader.
func (read hashReader) ReadHashes(indexes []int64) ([]tlog.Hash, error) {
	hashes := make([]tlog.Hash, len(indexes))
	for i, index := range indexes {
		var n tree.Node
		n.Level, n.Number = tlog.SplitStoredHashIndex(index)
		var found bool
		if hashes[i], found = read(n); !found {
			return nil, fmt.Errorf("the hash of records %d to %d is missing: run `audit verify`", n.First(), n.End()-1)
		}
	}
	return hashes, nil
}
