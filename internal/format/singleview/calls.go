package singleview

// The API's paths.
const (
	LoginPath = "/v1/api/osvPlatform/login"
	basePath  = "/v1/api/openBanking/"
)

// Call is the spelling of one batch call. Envelope and Item take the suffix Request or Response.
type Call struct {
	Path     string
	Envelope string
	Message  string
	Item     string
}

// NewCall spells a call whose path ends in name.
func NewCall(name, envelope, message, item string) Call {
	return Call{Path: basePath + name, Envelope: envelope, Message: message, Item: item}
}

// The consent calls. Reauthorise is our own addition: it gives a new link to the bank for a consent that exists.
var (
	Create      = NewCall("createConsent", "SVConsent", "SVConsentInfoMessage", "SVConsentInfo")
	View        = NewCall("consentDetails", "SVConsentDetails", "SVConsentDetailsMessage", "SVConsentDetail")
	Refresh     = NewCall("refreshConsent", "SVConsentsRefresh", "SVConsentsRefreshMessage", "SVConsentRefresh")
	Delete      = NewCall("deleteConsent", "SVConsentsDelete", "SVConsentsDeleteMessage", "SVConsentDelete")
	Reauthorise = NewCall("reauthoriseConsent", "SVConsentsReauthorise", "SVConsentsReauthoriseMessage", "SVConsentReauthorise")
)

// The vendor's three data calls.
var (
	Accounts     = NewCall("accountsById", "SVAccountsById", "SVAccountsInfoMessage", "SVAccountInfo")
	Balances     = NewCall("accountsBalance", "SVAccountsBalance", "SVAccountsInfoMessage", "SVAccountInfo")
	Transactions = NewCall("aisp/accountsTransaction", "SVTransById", "SVTransInfoMessage", "SVTransInfo")
)
