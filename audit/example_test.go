package audit_test

import (
	"bytes"
	"context"
	"fmt"
	"log"
	"os"

	"github.com/consentgate/consentgate/audit"
)

// A gateway writes records. An auditor who has only the public key then
// searches them, verifies them and checks one consent's evidence file.
func Example() {
	ctx, dir := context.Background(), must(os.MkdirTemp("", "trail"))
	defer os.RemoveAll(dir)
	private, public, err := audit.GenerateKey("bank.example/trail")
	check(err)

	journal := must(audit.Open(audit.Options{Dir: dir, Node: "node-1", Settings: audit.Settings{SigningKey: private}}))
	check(journal.Append(
		&audit.Record{Kind: audit.KindDecision, Action: "read", ConsentID: "c-1", Outcome: audit.Allow},
		&audit.Record{Kind: audit.KindDecision, Action: "read", ConsentID: "c-2", Outcome: audit.Deny, Reasons: []string{"consent_expired"}},
	))
	check(journal.Close())

	trail := must(audit.OpenDir(dir))
	defer trail.Close()
	must(trail.Query(ctx, audit.Filter{Outcome: audit.Deny}, func(r *audit.Record) error {
		fmt.Println("refused:", r.ConsentID, r.Reasons)
		return nil
	}))
	result := must(trail.Verify(ctx, audit.VerifyOptions{Keys: []string{public}}))
	fmt.Println("intact:", result.Intact(), "with", result.Nodes[0].Proven, "records")

	var file bytes.Buffer
	must(trail.Export(ctx, audit.Selection{ConsentID: "c-1"}, &file))
	evidence := must(audit.VerifyEvidence(&file, []string{public}, nil, nil))
	fmt.Println("evidence:", evidence.Records, "record of", evidence.ConsentID)
	// Output:
	// refused: c-2 [consent_expired]
	// intact: true with 2 records
	// evidence: 1 record of c-1
}

func must[T any](value T, err error) T {
	check(err)
	return value
}

func check(err error) {
	if err != nil {
		log.Panic(err)
	}
}
