// Package tree keeps the RFC 6962 Merkle tree over a node's records, and its signed checkpoints.
package tree

import (
	"crypto/sha256"
	"math/bits"
	"slices"

	"golang.org/x/mod/sumdb/tlog"
)

// KeptLevel is the lowest level of the tree whose hashes are stored. Lower ones are worked out from the records.
const KeptLevel = 7

// MarkSize is how many bytes of each record's hash a Seal keeps.
const MarkSize = 4

// Tree is the right edge of a tree: all that is needed to extend it and to find its root.
type Tree struct {
	Size int64 `json:"size"`
	// Edge holds the roots of the complete subtrees, largest first.
	Edge []tlog.Hash `json:"edge"`
}

// Valid reports whether the edge fits the size.
func (t *Tree) Valid() bool { return t.Size >= 0 && len(t.Edge) == bits.OnesCount64(uint64(t.Size)) }

// Equal reports whether two trees are the same.
func (t *Tree) Equal(other *Tree) bool {
	return t.Size == other.Size && slices.Equal(t.Edge, other.Edge)
}

// Clone returns a tree that grows apart from t.
func (t *Tree) Clone() Tree { return Tree{t.Size, slices.Clone(t.Edge)} }

// Add appends a record, and notes its mark and the kept hashes that it completes in open.
func (t *Tree) Add(line []byte, open *Seal) {
	hash := tlog.RecordHash(line)
	open.Marks = append(open.Marks, hash[:MarkSize]...)
	for level := 0; t.Size>>level&1 == 1; level++ {
		last := len(t.Edge) - 1
		hash, t.Edge = tlog.NodeHash(t.Edge[last], hash), t.Edge[:last]
		if level+1 >= KeptLevel {
			open.Hashes = append(open.Hashes, hash[:]...)
		}
	}
	t.Edge = append(t.Edge, hash)
	t.Size++
}

// Root returns the tree's hash.
func (t *Tree) Root() tlog.Hash {
	if len(t.Edge) == 0 {
		return sha256.Sum256(nil)
	}
	root := t.Edge[len(t.Edge)-1]
	for _, left := range slices.Backward(t.Edge[:len(t.Edge)-1]) {
		root = tlog.NodeHash(left, root)
	}
	return root
}

// Node names a complete subtree: the Number'th of those with 2^Level records.
type Node struct {
	Level  int
	Number int64
}

// First is the index of the subtree's first record.
func (n Node) First() int64 { return n.Number << n.Level }

// End is the index after its last.
func (n Node) End() int64 { return (n.Number + 1) << n.Level }

// Nodes returns the edge's hashes by name.
func (t *Tree) Nodes() map[Node]tlog.Hash {
	nodes := map[Node]tlog.Hash{}
	for level := 62; level >= 0; level-- {
		if t.Size>>level&1 == 1 {
			nodes[Node{level, t.Size>>level - 1}] = t.Edge[len(nodes)]
		}
	}
	return nodes
}

// Seal is a signed checkpoint, with unsigned aids for the records since the one before.
// The aids never make a trail pass: they point to an edited record, and shorten proofs.
type Seal struct {
	Size int64  `json:"size"`
	Note string `json:"note"`
	// Marks holds the start of each record's hash.
	Marks []byte `json:"marks"`
	// Hashes holds those of KeptLevel and above, in the order of their completion.
	Hashes []byte `json:"hashes,omitempty"`
}

// First is the index of the first record that the aids are about.
func (s *Seal) First() int64 { return s.Size - int64(len(s.Marks)/MarkSize) }

// Hash returns the hash of a node of KeptLevel or above, if one of the seal's records completed it.
func (s *Seal) Hash(n Node) (hash tlog.Hash, ok bool) {
	if n.End() <= s.First() || n.End() > s.Size {
		return hash, false
	}
	at := (keptHashes(n.End()-1) - keptHashes(s.First()) + int64(n.Level-KeptLevel)) * tlog.HashSize
	if at < 0 || at+tlog.HashSize > int64(len(s.Hashes)) {
		return hash, false
	}
	return tlog.Hash(s.Hashes[at:]), true
}

// keptHashes is how many hashes of KeptLevel and above a tree of size records has.
func keptHashes(size int64) int64 { return tlog.StoredHashCount(max(size, 0) >> KeptLevel) }
