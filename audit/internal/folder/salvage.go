package folder

import (
	"bytes"
	"fmt"
	"hash/crc32"
	"os"
)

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
