package disclosure_test

import (
	"fmt"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func TestARecordIsReadAlikeWhateverCameBeforeIt(t *testing.T) {
	members := func(prefix string, count int, value string) string {
		var all strings.Builder
		for i := range count {
			fmt.Fprintf(&all, `"%s%d":%s,`, prefix, i, value)
		}
		return all.String()
	}
	const card = `"Card":{"Inner":{"pan":"%s"},"SchemeName":"UK.OBIE.PAN","Identification":"%[1]s"}`
	shown, masked := fmt.Sprintf(card, "4000000000001234"), fmt.Sprintf(card, "************1234")
	// Each is a record's members, and what may stay of them.
	records := [][2]string{
		{credit + `,"Balance":1`, credit},
		{credit + `,"Balance2":1`, credit + `,"Balance2":1`},
		{credit + `,"Balance" :1`, credit},
		{credit + `,"B\u0061lance":1`, credit},
		{credit + `,"Other":{"Balance":1,"AccountId":"a2"}`, credit + `,"Other":{"Balance":1,"AccountId":"a2"}`},
		{shown + `,` + credit, masked + `,` + credit},
		// More keys than are remembered: in one object, and in all.
		{members("a", 60, `"x"`) + shown + `,"balance":1,` + credit, members("a", 60, `"x"`) + masked + `,` + credit},
		{members("b", 9, `{`+members("c", 40, "1")+shown+`}`) + credit + `,"BALANCE":1`, members("b", 9, `{`+members("c", 40, "1")+masked+`}`) + credit},
	}
	for _, before := range records {
		for _, record := range records {
			result, err := trim(t, "/transactions", page("{"+before[0]+"}", "{"+record[0]+"}", "{"+before[0]+"}"), narrow())
			require.NoError(t, err)
			assert.Equal(t, page("{"+before[1]+"}", "{"+record[1]+"}", "{"+before[1]+"}"), string(result.Body))
		}
		for last, cause := range map[string]string{`"AccountId":"a1"`: "AccountId is repeated", `"accountId":"a1"`: "AccountId is spelt in another way"} {
			_, err := trim(t, "/transactions", page("{"+before[0]+"}", "{"+before[0]+","+last+"}"), narrow())
			assert.ErrorContains(t, err, cause)
		}
	}
}
