package pipeline

import (
	"crypto/hmac"
	"crypto/sha256"
	"encoding/base64"
	"errors"
	"fmt"
	"strconv"
	"strings"
	"time"

	"github.com/consentgate/consentgate/consent"
)

const (
	// pageParameter marks a link to a further page of a read that a quota has
	// counted. Banks choose their own paging parameters, so only a signature can
	// tell a further page from a new read.
	pageParameter = "consentgate_page="
	pagingPeriod  = 15 * time.Minute
	// passUses allows for a retry. More would let a client poll one page.
	passUses = 2
)

// publicLink turns one of the upstream's links into ours. Only its query is
// taken, since its host is private and its path could name another account.
func (rd *reading) publicLink(name, link string) (string, error) {
	link, _, _ = strings.Cut(link, "#")
	target, query, _ := strings.Cut(link, "?")
	path := rd.match.Path
	if name == "Next" && query == rd.query && !strings.HasSuffix(strings.TrimSuffix(target, "/"), path) {
		return "", errors.New("it pages by path, so the link to its next page would lead back to this one")
	}
	if strings.HasSuffix(target, "/") {
		path += "/"
	}
	if !rd.pagesUntil.IsZero() && name != "Self" && name != "First" && query != rd.query {
		query = joinQuery(query, pageParameter+rd.pagePass(query, rd.pagesUntil.UnixNano()))
	}
	if query == "" {
		return rd.PublicURL + path, nil
	}
	return rd.PublicURL + path + "?" + query, nil
}

func joinQuery(first, second string) string {
	if first == "" || second == "" {
		return first + second
	}
	return first + "&" + second
}

func (rd *reading) pagePass(query string, until int64) string {
	mac := hmac.New(sha256.New, rd.PageKey)
	for _, ask := range rd.asks {
		fmt.Fprintf(mac, "%q %q ", ask.ConsentID, ask.Account)
	}
	fmt.Fprintf(mac, "%q %q %d", rd.match.Path, query, until)
	return strconv.FormatInt(until, 10) + "." + base64.RawURLEncoding.EncodeToString(mac.Sum(nil)[:16])
}

// takePagePass takes our parameter out of the query. If the pass is good and not used up, the read is a further page.
func (rd *reading) takePagePass() error {
	before, after, found := strings.Cut("&"+rd.Request.URL.RawQuery, "&"+pageParameter)
	if !found {
		rd.query = rd.Request.URL.RawQuery
		return nil
	}
	pass, rest, _ := strings.Cut(after, "&")
	rd.query = joinQuery(strings.TrimPrefix(before, "&"), rest)
	until, _, _ := strings.Cut(pass, ".")
	deadline, err := strconv.ParseInt(until, 10, 64)
	if err != nil || time.Now().UnixNano() > deadline || !hmac.Equal([]byte(pass), []byte(rd.pagePass(rd.query, deadline))) {
		return nil
	}
	usage, err := rd.Store.Spend(rd.Request.Context(), []consent.Use{{Key: "page " + pass, Limit: passUses, Window: pagingPeriod}}, time.Now())
	if err == nil && usage[0].FreeAt.IsZero() {
		rd.pagesUntil = time.Unix(0, deadline)
	}
	return err
}
