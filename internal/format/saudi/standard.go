package saudi

import (
	"cmp"
	"errors"
	"net/http"
	"regexp"
	"slices"

	"github.com/consentgate/consentgate/internal/bank/standard"
	"github.com/consentgate/consentgate/internal/format/uk"
	"github.com/consentgate/consentgate/internal/pipeline"
)

// Standard describes the Saudi standard.
var Standard = &standard.Standard{
	Name: API, API: API, Prefix: Base + DefaultVersion,
	NewSettings: func() any { return new(Settings) }, Serve: serve,
	ConsentInScope: true,
	Consents: standard.Consents{
		Path: uk.ConsentsPath, IDField: "Data.ConsentId",
		EndMethod: http.MethodPatch, EndBody: `{"Data":{"Status":"Revoked"}}`,
	},
	Held: &standard.Held{
		EndedStatuses: uk.Held.EndedStatuses,
		EndedCodes:    append(slices.Clip(uk.Held.EndedCodes), "KSAOB.Consent.Revoked"),
		UnknownCodes:  append(slices.Clip(uk.Held.UnknownCodes), "KSAOB.Resource.InvalidResourceId"),
	},
	Command: &standard.Command{
		Name: "saudi", Short: "Calls the Saudi standard, with a bank's token",
		Example: `  consentgate call saudi create consent.json --token-file client-token
  consentgate call authorise --customer psu-1 --account acc-1
  consentgate call saudi get accounts/acc-1/balances --token-file customer-token`,
	},
}

// Settings are a bank's.
type Settings struct {
	// Version is that segment of the path. It defaults to DefaultVersion.
	Version string `json:"version,omitempty"`
}

var versionSegment = regexp.MustCompile(`^[A-Za-z0-9][A-Za-z0-9._-]*$`)

func serve(banks []standard.Bank) (standard.Formats, error) {
	config := Config{Version: DefaultVersion}
	var errs []error
	for _, bank := range banks {
		var err error
		switch version := cmp.Or(bank.Settings[API].(*Settings).Version, DefaultVersion); {
		case !bank.HasTokens:
			err = errors.New("its clients hold the bank's tokens, so the bank needs a tokens block")
		case !versionSegment.MatchString(version):
			err = errors.New("version must be one segment of a path, such as " + DefaultVersion)
		case config.Banks != nil && config.Version != version:
			err = errors.New("all banks must have the same version")
		default:
			config.Banks, config.Version = append(config.Banks, bank.Code), version
			continue
		}
		errs = append(errs, bank.Problem(API, err))
	}
	return func(callers standard.Callers) pipeline.Formats {
		return pipeline.Formats{Format(config, callers.Tokens)}
	}, errors.Join(errs...)
}
