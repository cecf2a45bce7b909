package reconcile

// Kind is a kind of finding.
type Kind struct {
	Code    string `json:"code"`
	Meaning string `json:"meaning"`
	doubt   bool
}

func fault(code, meaning string) *Kind { return &Kind{code, meaning, false} }
func doubt(code, meaning string) *Kind { return &Kind{code, meaning, true} }

// Reads that no consent covered.
var (
	noConsent     = fault("no_consent", "Read under a consent, or a version of one, that the trail does not show")
	notInForce    = fault("not_in_force", "Read under a consent that was not authorised, or had been withdrawn")
	expired       = fault("expired", "Read after the consent's expiry")
	otherOwner    = fault("other_owner", "Read by another caller than the consent's, or at another bank")
	otherCustomer = fault("other_customer", "Read for another customer than the one who authorised")
	otherAccount  = fault("account_not_covered", "Read of an account that the consent did not cover")
	notPermitted  = fault("permission_missing", "Read of something that the consent's permissions do not open")
	staleVersion  = fault("version_went_back", "Read under a version that a later one had replaced")
	taintedRead   = fault("read_after_unrecorded_change", "Read under a consent that had been changed without a record")
)

// Histories that do not hold.
var (
	versionMissing   = fault("version_missing", "A version of the consent before this one is not in the trail")
	versionRepeated  = fault("version_repeated", "The consent's versions went backwards, with no restore to explain it")
	unrecordedChange = fault("unrecorded_change", "This version differs from the one before in a way that its action cannot cause")
)

// Stored consents that differ from the trail.
var (
	storeUnknown  = fault("store_unknown", "The store has a consent, or a version of one, that the trail does not show")
	storeDiffers  = fault("store_differs", "The store's status, owner, customer, accounts or terms are not those that were recorded")
	storeMisfiled = fault("store_misfiled", "The store's look-up columns differ from the consent, so listing, revoking or expiring can miss it")
	storeOlder    = fault("store_older", "The store lacks a change that the trail shows")
	storeLacks    = fault("store_lacks", "The store lacks a consent that the trail shows")
)

// What cannot be judged.
var (
	readPruned      = doubt("older_than_trail", "Read under a version that may be older than the trail's retention")
	unknownResource = doubt("resource_unknown", "Read of a resource that no standard names: say what opens it with --opens")
	tooClose        = doubt("too_close", "The answer left so soon after a withdrawal that a slow store or unequal clocks could explain it")
	storePruned     = doubt("stored_older_than_trail", "The stored version may be older than the trail's retention")
)
