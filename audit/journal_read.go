package audit

import (
	"context"
	"errors"

	"github.com/consentgate/consentgate/audit/internal/folder"
)

// Has reports whether the record with this id is durable.
func (j *Journal) Has(id string) (bool, error) {
	durable := j.durable.Load()
	trails, err := j.folder.Trails()
	if err != nil {
		return false, err
	}
	for _, trail := range trails {
		record, err := NewTrail(folder.Own{Folder: trail}).Get(context.Background(), id)
		if !errors.Is(err, ErrNotFound) {
			return err == nil && (trail != j.folder || record.Index < durable), err
		}
	}
	return false, nil
}

// QueryFrom is Query, oldest first, on the records of this journal's origin from an index on.
func (j *Journal) QueryFrom(ctx context.Context, index int64, f Filter, each func(*Record) error) error {
	f.NewestFirst, f.After = false, encodePlaces(map[string]int64{j.Origin(): index})
	_, err := NewTrail(folder.Own{Folder: j.folder}).Query(ctx, f, each)
	return err
}

// Trail returns a reader of the journal's folder.
func (j *Journal) Trail() *Trail { return NewTrail(j.folder) }
