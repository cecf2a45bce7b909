package otlp

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/consentgate/consentgate/audit"
)

// maxSuspects spans refused in a row show that the fault is the collector's.
const maxSuspects = 16

// delivery sends one batch, in order. The protocol says to drop what is refused,
// which would let one wrong setting drain the whole backlog. So a refused request is
// halved to find the spans at fault, and those are dropped only once a later one is taken.
type delivery struct {
	*stream
	first int64
	spans [][]byte
	// settled is how many spans, from the start, need never be sent again, and taken how many of those the collector has.
	settled, taken int
	// suspects are the refusals of the spans that follow the settled ones.
	suspects []error
}

func newDelivery(s *stream, batch audit.Batch) *delivery {
	d := &delivery{stream: s, first: batch.First, spans: batch.Lines}
	if batch.CheckpointLine != nil {
		d.spans = append(slices.Clip(d.spans), batch.CheckpointLine)
	}
	return d
}

func (d *delivery) run(ctx context.Context) error {
	if len(d.spans) == 0 {
		return nil
	}
	if err := d.send(ctx, d.spans); err != nil {
		return err
	}
	if len(d.suspects) > 0 {
		return d.suspects[0]
	}
	return nil
}

func (d *delivery) send(ctx context.Context, spans [][]byte) error {
	traces, size, err := assemble(spans, d.resource)
	if err != nil {
		return err
	}
	response, err := d.transport.export(ctx, d.signal.pack(traces))
	if err == nil {
		return d.settle(len(spans), response)
	}
	failed, ok := errors.AsType[*failure](err)
	if !ok || failed.blame != blameData && failed.blame != blameSize {
		return err
	}
	if len(spans) == 1 {
		if d.suspects = append(d.suspects, err); len(d.suspects) == maxSuspects {
			return fmt.Errorf("%d records in a row were refused; if they are too old for the collector, skip them with start_at: %w", maxSuspects, err)
		}
		return nil
	}
	half, taken := len(spans)/2, d.taken
	if err := d.send(ctx, spans[:half]); err != nil {
		return err
	}
	if err := d.send(ctx, spans[half:]); err != nil {
		return err
	}
	if failed.blame == blameSize && d.taken-taken == len(spans) {
		d.maxBytes = max(min(d.maxBytes, size/2), leastBatchBytes)
	}
	return nil
}

// settle follows a request of count spans that the collector accepted, wholly or in part. The protocol forbids repeating it.
func (d *delivery) settle(count int, partial receipt) error {
	for i, refusal := range d.suspects {
		d.logger.Error("the collector refused a record, which stays only in the trail", "index", d.first+int64(d.settled+i), "error", refusal.Error())
	}
	d.settled += len(d.suspects)
	rejected := min(max(partial.rejected, 0), int64(count))
	message := fmt.Sprintf("%.300s", partial.explanation)
	if rejected > 0 {
		d.logger.Error("the collector rejected records, which stay only in the trail",
			"rejected", rejected, "of", count, "from_index", d.first+int64(d.settled), "error", message)
	} else if message != "" {
		d.logger.Warn("the collector sent a warning", "warning", message)
	}
	d.update(func(s *Stats) {
		s.Sent += int64(count) - rejected
		s.Rejected += int64(len(d.suspects)) + rejected
	})
	d.settled, d.taken, d.suspects = d.settled+count, d.taken+count-int(rejected), nil
	if rejected == int64(count) {
		// An error brings the back-off, which gives an operator time to act.
		return errors.New("the collector rejected every record of a request: " + message)
	}
	return nil
}
