// Package e2e tests the built binary from outside, as its users meet it.
package e2e

import (
	"os"
	"testing"

	"github.com/consentgate/consentgate/internal/lab/testkit"
)

func TestMain(m *testing.M) { os.Exit(testkit.Main(m)) }
