// Package format lists the standards. Each has a folder here with its descriptor, consent calls, errors, routes file
// and catalogue. A format parses and words things, and holds no rule.
package format

import (
	"github.com/consentgate/consentgate/internal/bank/standard"
	"github.com/consentgate/consentgate/internal/format/berlin"
	"github.com/consentgate/consentgate/internal/format/saudi"
	"github.com/consentgate/consentgate/internal/format/singleview"
	"github.com/consentgate/consentgate/internal/format/uk"
)

// Standards are all that there are.
var Standards = standard.List{
	uk.V31.Standard(), uk.V40.Standard(), singleview.Standard, saudi.Standard, berlin.Standard,
}
