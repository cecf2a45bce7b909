package policies

import (
	"testing"

	"github.com/stretchr/testify/require"
)

func narrow(f *ConsentFacts) {
	f.Permissions = []string{"ReadAccountsBasic", "ReadBalances", "ReadTransactionsBasic", "ReadTransactionsCredits"}
	f.FromMS, f.ToMS = new(now-90*dayMS), new(now+dayMS)
}

// BenchmarkDecide measures Input to Verdict: building the document, OPA, and reading the trimming orders.
func BenchmarkDecide(b *testing.B) {
	e, _ := started(b, Config{})
	for _, c := range []struct {
		name  string
		in    *Input
		allow bool
	}{
		{"balances", read("balances", narrow), true},
		{"accounts", read("accounts", narrow), true},
		{"transactions_in_full", read("transactions"), true},
		{"transactions_with_every_kind_of_trimming", read("transactions", narrow), true},
		{"refused", read("offers", narrow), false},
	} {
		b.Run(c.name, func(b *testing.B) {
			ctx := b.Context()
			require.Equal(b, c.allow, e.Decide(ctx, c.in).Allow)
			b.ReportAllocs()
			for b.Loop() {
				e.Decide(ctx, c.in)
			}
		})
	}
}

func BenchmarkNewConsent(b *testing.B) {
	f := facts(narrow)
	b.ReportAllocs()
	for b.Loop() {
		NewConsent(f)
	}
}

func BenchmarkAppendJSON(b *testing.B) {
	in := read("transactions", narrow)
	v := load(b, nil).Decide(b.Context(), in, testTimeout)
	var buffer []byte
	b.ReportAllocs()
	for b.Loop() {
		buffer = v.AppendJSON(in.AppendJSON(buffer[:0]))
	}
}

// BenchmarkGoLive measures what lies between a saved file and its activation, apart from the waiting.
func BenchmarkGoLive(b *testing.B) {
	for b.Loop() {
		_, err := vetted(b.Context(), files{"pause.rego": pauseBalances}, false)
		require.NoError(b, err)
	}
}
