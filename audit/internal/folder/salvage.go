package folder

import (
	"bytes"
	"fmt"
	"hash/crc32"
	"io"
	"os"

	"github.com/consentgate/consentgate/audit/internal/block"
)

// zstdMagic starts a frame.
const zstdMagic = "\x28\xb5\x2f\xfd"

// Salvage calls each with whatever looks like a line in the segments. It relies on no other file, and steps over damage.
func (f Folder) Salvage(each func(line []byte) error) error {
	firsts, err := f.List(Plain, Packed)
	if err != nil {
		return err
	}
	for _, first := range firsts {
		content, err := f.salvageSegment(first)
		if err != nil {
			return err
		}
		for line := range bytes.FieldsFuncSeq(content, func(r rune) bool { return r == '\n' || r == 0 }) {
			if err := each(line); err != nil {
				return err
			}
		}
	}
	return nil
}

func (f Folder) salvageSegment(first int64) ([]byte, error) {
	s, err := f.open(first)
	if err != nil {
		return nil, err
	}
	defer s.close()
	content, err := io.ReadAll(s.file)
	if err != nil || !s.packed {
		return content, err
	}
	var lines []byte
	for at := 0; ; at++ {
		skipped := bytes.Index(content[at:], []byte(zstdMagic))
		if skipped < 0 {
			return lines, nil
		}
		at += skipped
		if size, err := s.frameSize(int64(at)); err == nil && at+size <= len(content) {
			if frame, err := block.Unpack(nil, content[at:at+size]); err == nil {
				lines, at = append(lines, frame...), at+size-1
			}
		}
	}
}

// KeepTail saves a plain segment's bytes from offset on, where the record next should start, if they hold both
// zeros and text. A disk that lied about a sync may have left answered records there. It returns the file's name, or "".
func (f Folder) KeepTail(first, offset, next int64) (string, error) {
	path := f.Segment(first, Plain)
	if info, err := os.Stat(path); err != nil || info.Size() == offset {
		return "", err
	}
	content, err := os.ReadFile(path)
	if err != nil {
		return "", err
	}
	tail := content[offset:]
	if zeros := bytes.Count(tail, []byte{0}); zeros == 0 || zeros == len(tail) {
		return "", nil
	}
	name := SegmentName(next, fmt.Sprintf(".%08x.torn", crc32.Checksum(tail, castagnoli)))
	return name, WriteFile(f.Path(name), tail)
}
