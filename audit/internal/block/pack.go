package block

import (
	"sync"

	"github.com/klauspost/compress/zstd"
)

// MaxUnpacked bounds what one frame may expand to. It leaves room for a
// segment that someone has compressed again as a whole.
const MaxUnpacked = 320 << 20

var (
	packer = sync.OnceValue(func() *zstd.Encoder {
		return must(zstd.NewWriter(nil, zstd.WithEncoderLevel(zstd.SpeedFastest), zstd.WithEncoderConcurrency(1), zstd.WithWindowSize(1<<20)))
	})
	unpacker = sync.OnceValue(func() *zstd.Decoder {
		return must(zstd.NewReader(nil, zstd.WithDecoderConcurrency(4), zstd.WithDecoderMaxMemory(MaxUnpacked)))
	})
)

// must is for constructors whose options are constants.
func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

// Pack appends lines to out as one Zstandard frame.
func Pack(out, lines []byte) []byte { return packer().EncodeAll(lines, out) }

// Unpack appends the lines in a frame to out.
func Unpack(out, frame []byte) ([]byte, error) { return unpacker().DecodeAll(frame, out) }
