package uk

import (
	"net/http"

	"github.com/consentgate/consentgate/internal/bank/standard"
	"github.com/consentgate/consentgate/internal/pipeline"
)

// ConsentsPath is below the prefix, here and in the standards that follow this one.
const ConsentsPath = "/account-access-consents"

// Held has the words of both versions, since banks mix them.
var Held = standard.Held{
	Risk:          []byte("{}"),
	EndedStatuses: []string{"Revoked", "Rejected", "Expired", "CANC", "RJCT", "EXPD"},
	EndedCodes:    []string{consentStatus.v31, consentStatus.v40},
	UnknownCodes:  []string{notFound.v31, notFound.v40},
}

// Standard describes this version.
func (v Version) Standard() *standard.Standard {
	formats := func(callers standard.Callers) pipeline.Formats {
		return pipeline.Formats{v.Format(callers.Logins, callers.Tokens)}
	}
	return &standard.Standard{
		Name: v.name(), API: string(v), Prefix: v.prefix(),
		Serve:    func([]standard.Bank) (standard.Formats, error) { return formats, nil },
		Consents: standard.Consents{Path: ConsentsPath, IDField: "Data.ConsentId", EndMethod: http.MethodDelete},
		Held:     &Held,
	}
}

func (v Version) name() string { return "uk-" + string(v) }

func (v Version) prefix() string { return "/open-banking/" + string(v) + "/aisp" }
