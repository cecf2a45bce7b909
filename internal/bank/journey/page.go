package journey

import (
	"crypto/sha256"
	_ "embed"
	"encoding/base64"
	"html/template"
	"net/http"
	"strings"

	"golang.org/x/text/language"
)

// ending is how a journey ends for the customer.
type ending struct {
	// result is what the client is told.
	result string
	status int
	// mark names the page's symbol.
	mark            string
	english, arabic words
}

type words struct{ Title, Text string }

var (
	authorised = ending{"authorised", http.StatusOK, "yes",
		words{"Access approved", "You can close this page and go back to the app. You can withdraw access at any time, in the app or at your bank."},
		words{"تمت الموافقة على الوصول", "يمكنك إغلاق هذه الصفحة والعودة إلى التطبيق. ويمكنك سحب موافقتك في أي وقت من التطبيق أو لدى بنكك."}}
	declined = ending{"declined", http.StatusOK, "no",
		words{"Access declined", "The app cannot see your accounts through this request. You can close this page."},
		words{"تم رفض الوصول", "لا يمكن للتطبيق الاطلاع على حساباتك عبر هذا الطلب. يمكنك إغلاق هذه الصفحة."}}
	unchanged = ending{"declined", http.StatusOK, "no",
		words{"Access not renewed", "The access that you gave earlier goes on until it expires. To end it now, withdraw it in the app or at your bank."},
		words{"لم يتم تجديد الوصول", "تبقى موافقتك السابقة سارية حتى انتهاء مدتها. لإنهائها الآن، اسحبها من التطبيق أو لدى بنكك."}}
	expired = ending{"expired", http.StatusBadRequest, "note",
		words{"This link no longer works", "It has been used, or has expired. If you have already answered at your bank, there is nothing more to do. Otherwise, start again from the app."},
		words{"هذا الرابط لم يعد صالحًا", "سبق استخدام الرابط أو انتهت صلاحيته. إذا أكملت الطلب لدى بنكك فلا يلزمك أي إجراء، وإلا فابدأ من جديد من التطبيق."}}
	otherCustomer = ending{"failed", http.StatusForbidden, "note",
		words{"Someone else gave this access", "Only the customer who first approved it can renew it. This request gave the app nothing."},
		words{"هذه الموافقة تخص عميلًا آخر", "لا يمكن تجديد الموافقة إلا من العميل الذي منحها. لم يحصل التطبيق على شيء عبر هذا الطلب."}}
	failed = ending{"failed", http.StatusBadRequest, "note",
		words{"We could not confirm your answer", "This request gave the app nothing. Please start again from the app."},
		words{"تعذّر تأكيد ردّك", "لم يحصل التطبيق على شيء عبر هذا الطلب. يرجى البدء من جديد من التطبيق."}}
	// relaying is no ending, but the page that posts a fragment back to us, since a browser sends none.
	relaying = ending{"", http.StatusOK, "note",
		words{"Confirming your answer", "If this page stays, switch JavaScript on and load it again."},
		words{"جارٍ تأكيد ردّك", "إذا بقيت هذه الصفحة ظاهرة، فعّل JavaScript ثم أعد تحميلها."}}
	unavailable = ending{"unavailable", http.StatusServiceUnavailable, "note", tryLater, tryLaterInArabic}
	throttled   = ending{"unavailable", http.StatusTooManyRequests, "note", tryLater, tryLaterInArabic}

	tryLater         = words{"The service is not available just now", "We could not complete your request. Please try again in a few minutes."}
	tryLaterInArabic = words{"الخدمة غير متاحة حاليًا", "تعذّر إكمال طلبك. يرجى المحاولة مرة أخرى بعد بضع دقائق."}
)

type pageLanguage struct{ Code, Direction, Reference, TryAgain string }

var (
	english   = pageLanguage{"en", "ltr", "Reference", "Try again"}
	arabic    = pageLanguage{"ar", "rtl", "الرقم المرجعي", "حاول مرة أخرى"}
	languages = language.NewMatcher([]language.Tag{language.English, language.Arabic})
)

func languageOf(r *http.Request) pageLanguage {
	wanted := r.Header.Get("Accept-Language")
	if _, index := language.MatchStrings(languages, wanted[:min(len(wanted), 256)]); index == 1 {
		return arabic
	}
	return english
}

var (
	//go:embed page.html
	pageSource string
	//go:embed page.css
	styleSource string
	//go:embed relay.js
	scriptSource string

	pageStyle, styleHash    = inline(styleSource)
	relayScript, scriptHash = inline(scriptSource)

	pageTemplate = template.Must(template.New("").Parse(pageSource))
	pagePolicy   = "default-src 'none'; base-uri 'none'; frame-ancestors 'none'; style-src " + styleHash
)

// inline returns a style or script, and its name in a content security policy.
func inline(source string) (text, hash string) {
	// A browser hashes it with LF line ends, however the file was checked out.
	text = strings.ReplaceAll(source, "\r\n", "\n")
	sum := sha256.Sum256([]byte(text))
	return text, "'sha256-" + base64.StdEncoding.EncodeToString(sum[:]) + "'"
}

func showPage(w http.ResponseWriter, r *http.Request, end ending, recordID, retry string) {
	page := struct {
		pageLanguage
		words
		Style                 template.CSS
		Script                template.JS
		Mark, RecordID, Retry string
	}{languageOf(r), end.english, template.CSS(pageStyle), "", end.mark, recordID, retry} //nolint:gosec // our own embedded file
	if page.pageLanguage == arabic {
		page.words = end.arabic
	}
	policy := pagePolicy + "; form-action 'none'"
	if end == relaying {
		// A form-action would also govern the redirect to the client that follows the post.
		page.Script, policy = template.JS(relayScript), pagePolicy+"; script-src "+scriptHash //nolint:gosec // our own embedded file
	}
	w.Header().Set("Content-Type", "text/html; charset=utf-8")
	w.Header().Set("Content-Language", page.Code)
	w.Header().Set("Content-Security-Policy", policy)
	w.WriteHeader(end.status)
	_ = pageTemplate.Execute(w, page) // The browser has gone.
}
