// Package span writes and reads the trail's lines: one OTLP/JSON span each, in one fixed layout.
// The layout is fixed so that neither direction needs reflection or a general JSON parser.
package span

// The versions of the line format, stored as the instrumentation scope's. A line has the
// lower one unless it needs an attribute that the first release cannot read.
const (
	Version         = "1"
	ExtendedVersion = "2"
)

// The attributes that the index is built from. They come first in a line, so Scan can stop early.
const (
	ID                  = "consentgate.record.id"
	Kind                = "consentgate.kind"
	Action              = "consentgate.action"
	Outcome             = "consentgate.outcome"
	Reasons             = "consentgate.reasons"
	Client              = "consentgate.client"
	Bank                = "consentgate.bank"
	ConsentID           = "consentgate.consent.id"
	Customer            = "consentgate.customer"
	Accounts            = "consentgate.accounts"
	WithheldAccounts    = "consentgate.withheld.accounts"
	WithheldDirection   = "consentgate.withheld.direction"
	WithheldWindow      = "consentgate.withheld.window"
	WithheldDetail      = "consentgate.withheld.detail"
	WithheldRule        = "consentgate.withheld.rule"
	WithheldTotals      = "consentgate.withheld.totals"
	WithheldCardNumbers = "consentgate.withheld.card_numbers"
	WithheldUnexpected  = "consentgate.withheld.unexpected"
	WithheldRuleRecords = "consentgate.withheld.rule_records"
	WithheldUnjudged    = "consentgate.withheld.unjudged"
	WithheldMasked      = "consentgate.withheld.masked"
	Count               = "consentgate.count"
)

// The other attributes. Names without our prefix are OpenTelemetry's semantic conventions.
const (
	ConsentVersion = "consentgate.consent.version"
	ConsentStatus  = "consentgate.consent.status"
	Permissions    = "consentgate.terms.permissions"
	ExpiresAt      = "consentgate.terms.expires_at"
	From           = "consentgate.terms.from"
	To             = "consentgate.terms.to"
	Only           = "consentgate.terms.only"
	Rights         = "consentgate.terms.rights"
	Call           = "consentgate.call"
	Message        = "consentgate.message"
	User           = "user.name"
	Issuer         = "consentgate.issuer"
	Actor          = "consentgate.actor"
	Method         = "http.request.method"
	Route          = "http.route"
	Resource       = "consentgate.request.resource"
	Statement      = "consentgate.request.statement"
	Filter         = "consentgate.request.filter"
	Source         = "client.address"
	RequestID      = "consentgate.request.id"
	Site           = "server.address"
	Port           = "server.port"
	Stamp          = "consentgate.request.stamp"
	Status         = "http.response.status_code"
	UpstreamStatus = "consentgate.upstream.status_code"
	Released       = "consentgate.released"
	Commitment     = "consentgate.commitment"
	PolicyDigest   = "consentgate.policy.digest"
	PolicyInput    = "consentgate.policy.input"
	PolicyResult   = "consentgate.policy.result"
	// PseudonymKey comes just before Index, where PseudonymKeyOf finds it.
	PseudonymKey = "consentgate.pseudonym_key"
	// Index is always last: the journal adds it once the record's place is known.
	Index = "consentgate.record.index"
)

// The attributes of a checkpoint's span, which is forwarded but is no record.
const (
	CheckpointNote = "consentgate.checkpoint.note"
	CheckpointSize = "consentgate.checkpoint.size"
)

// The fixed text between the values of a line.
const (
	beforeNode    = `{"resourceSpans":[{"resource":{"attributes":[{"key":"service.name","value":{"stringValue":"consentgate"}},{"key":"service.instance.id","value":{"stringValue":"`
	beforeVersion = `}}]},"scopeSpans":[{"scope":{"name":"consentgate.audit","version":"`
	beforeName    = `},"spans":[{"name":"`
	kindInternal  = `,"kind":1`
	kindServer    = `,"kind":2`
	statusError   = `,"status":{"code":2}`
	beforeTrace   = `,"traceId":"`
	beforeSpan    = `,"spanId":"`
	beforeParent  = `,"parentSpanId":"`
	beforeStart   = `,"startTimeUnixNano":"`
	beforeEnd     = `,"endTimeUnixNano":"`
	beforeAttrs   = `,"attributes":[`
	beforeKey     = `{"key":"`
	beforeValue   = `,"value":{`
	textValue     = `"stringValue":"`
	numberValue   = `"intValue":"`
	listValue     = `"arrayValue":{"values":[`
	afterValue    = `}},`
	lineEnd       = `"}}]}]}]}]}`
)
