package lint

import (
	"slices"
	"strings"

	"github.com/open-policy-agent/opa/v1/ast"

	"github.com/consentgate/consentgate/policies/internal/load"
)

const (
	callerClient = "input.caller.client"
	requestAPI   = "input.request.api"
	calledAPI    = "data.consentgate.call.api"
	daysAsked    = "data.consentgate.call.days_asked"

	importCall = "`import data.consentgate.call`"
)

var consentLabelsRef = ast.MustParseRef(consentLabels)

// Mentions are the names that rules compare with. Only the gateway's config or its trail can say that they exist.
type Mentions struct {
	Banks, Clients, Labels, APIs []load.Mention
}

// noteName keeps text that is compared with a bank's code, a client, a label or an API.
func (r *reading) noteName(at *ast.Location, subject *ast.Term, text string) {
	field, _ := r.fact(subject)
	ref, _ := r.meaning(subject).Value.(ast.Ref)
	var list *[]load.Mention
	switch {
	case at == nil || text == "":
		return
	case field == consentBank || field == requestBank:
		list = &r.mentions.Banks
	case field == callerClient:
		list = &r.mentions.Clients
	case field == accountLabels || len(ref) > len(consentLabelsRef)+1 && ref.HasPrefix(consentLabelsRef):
		list = &r.mentions.Labels
	case field == requestAPI || len(ref) > 0 && ref.String() == calledAPI:
		list = &r.mentions.APIs
	default:
		return
	}
	if strings.Contains(text, ",") {
		r.fail(at, `%.60q is taken as one name: give each its own quotes, as in {"acme", "rival"}`, text)
	}
	if field == requestAPI && text == "singleview" && slices.Contains(consulted[r.inPackage], "read") {
		r.fail(at, "%s is the bank's own API when a Singleview call is aggregated, so this rule misses such calls: "+
			"write call.api in its place, and put %s under the package line", requestAPI, importCall)
	}
	*list = append(*list, load.Mention{File: at.File, Name: text, Line: at.Row})
}
