package disclosure

import (
	"slices"

	"github.com/consentgate/consentgate/internal/pipeline/routes"
)

// The items of a batch answer name their bank and nothing else, so where a bank was asked several times,
// only an item's place among that bank's says which ask it answers. A first pass finds out whether it does.

// survey is what the first pass saw of one bank's part of an answer.
type survey struct {
	items int
	// atHome tells of each account that was asked for whether some ask for it found it in its own item.
	atHome map[string]bool
}

// needsSurvey reports whether any bank was asked more than once.
func needsSurvey(shape *routes.AnswerShape, grants []Grant) bool {
	for i := range grants {
		if slices.ContainsFunc(grants[:i], func(g Grant) bool { return g.Bank == grants[i].Bank }) {
			return shape.Batch != nil
		}
	}
	return false
}

// tie narrows bankGrants to the one that the next item of the bank answers, if the survey shows one item for each ask, in their order.
func (t *trimmer) tie(bank string) {
	if t.seen == nil || len(t.bankGrants) < 2 {
		return
	}
	if t.seen[bank] == nil {
		t.seen[bank] = &survey{atHome: map[string]bool{}}
	}
	t.item.survey, t.item.place = t.seen[bank], t.seen[bank].items
	t.item.survey.items++
	if first := t.surveyed[bank]; first != nil && first.items == len(t.bankGrants) && first.inOrder() {
		t.bankGrants = append(t.bankGrants[:0], t.bankGrants[t.item.place])
	}
}

func (s *survey) inOrder() bool {
	for _, atHome := range s.atHome {
		if !atHome {
			return false
		}
	}
	return true
}

// surveyRecord notes where the account of the record just read has turned up.
func (t *trimmer) surveyRecord(account []byte) {
	for place, i := range t.bankGrants {
		if t.item.survey != nil && t.grants[i].asked(account) {
			t.item.survey.atHome[string(account)] = t.item.survey.atHome[string(account)] || place == t.item.place
		}
	}
}
