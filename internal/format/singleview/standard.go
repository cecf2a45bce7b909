package singleview

import (
	"github.com/consentgate/consentgate/internal/bank/standard"
	"github.com/consentgate/consentgate/internal/pipeline"
)

// Standard describes the API.
var Standard = &standard.Standard{
	Name: API, API: API,
	Serve: func([]standard.Bank) (standard.Formats, error) { return formats, nil },
}

func formats(callers standard.Callers) pipeline.Formats {
	logins, _ := callers.Logins.(Logins) // There are none while only the routes are wanted.
	return pipeline.Formats{Format(logins, callers.Tokens)}
}
