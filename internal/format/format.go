// Package format lists the wire formats. Each has a folder here with its consent calls, errors, headers and
// routes file, and gives the pipeline a pipeline.Format. A format parses and words things, and holds no rule.
package format

import (
	"github.com/consentgate/consentgate/internal/bank/standard"
	"github.com/consentgate/consentgate/internal/caller/sessions"
	"github.com/consentgate/consentgate/internal/caller/tokens"
	"github.com/consentgate/consentgate/internal/format/berlin"
	"github.com/consentgate/consentgate/internal/format/saudi"
	"github.com/consentgate/consentgate/internal/format/singleview"
	"github.com/consentgate/consentgate/internal/format/uk"
	"github.com/consentgate/consentgate/internal/pipeline"
)

// Standards are all that there are.
var Standards = standard.List{uk.V31.Standard(), uk.V40.Standard(), singleview.Standard, saudi.Standard, berlin.Standard}

// Config is what the formats are made with. The zero value is enough to load their routes.
type Config struct {
	Sessions *sessions.Sessions
	Tokens   *tokens.Verifier
	Saudi    saudi.Config
	Berlin   []*berlin.Bank
}

// All returns the formats that are switched on.
func All(config Config) pipeline.Formats {
	logins := singleview.Logins{Sessions: config.Sessions}
	formats := pipeline.Formats{
		uk.V31.Format(logins, config.Tokens),
		uk.V40.Format(logins, config.Tokens),
		singleview.Format(logins, config.Tokens),
	}
	if len(config.Saudi.Banks) > 0 || config.Saudi.Spoken {
		formats = append(formats, saudi.Format(config.Saudi, config.Tokens))
	}
	for i, bank := range config.Berlin {
		name := berlin.API
		if i > 0 {
			name += "." + bank.Certificates.Bank
		}
		formats = append(formats, bank.Format(name))
	}
	return formats
}
