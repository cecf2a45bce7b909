package berlin

import (
	_ "embed"

	"github.com/consentgate/consentgate/policies/catalogue"
)

//go:embed catalogue.yaml
var catalogueFile []byte

// Catalogue says what each field of the standard's answers is.
var Catalogue = catalogue.Register(catalogueFile)
