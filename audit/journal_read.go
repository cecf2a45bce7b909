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

// Trail returns a reader of the journal's folder.
func (j *Journal) Trail() *Trail { return NewTrail(j.folder) }
