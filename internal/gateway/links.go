package gateway

import (
	"crypto/hmac"
	"crypto/sha256"
	"encoding/base64"
	"errors"
	"fmt"
	"strconv"
	"strings"
	"time"
)

const (
	// pageParameter marks a link to a further page of a read that a quota has
	// counted. Banks choose their own paging parameters, so only a signature can
	// tell a further page from a new read.
	pageParameter = "consentgate_page="
	pagingPeriod  = 15 * time.Minute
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
	if !rd.pagesUntil.IsZero() && name != "Self" && name != "First" {
		query = joinQuery(query, pageParameter+rd.pagePass(query, rd.pagesUntil.Unix()))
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

// takePagePass returns the query without our parameter, and until when the pass holds if it is good.
func (rd *reading) takePagePass() (query string, until time.Time) {
	before, after, found := strings.Cut("&"+rd.r.URL.RawQuery, "&"+pageParameter)
	if !found {
		return rd.r.URL.RawQuery, time.Time{}
	}
	pass, rest, _ := strings.Cut(after, "&")
	query = joinQuery(strings.TrimPrefix(before, "&"), rest)
	seconds, _, _ := strings.Cut(pass, ".")
	deadline, err := strconv.ParseInt(seconds, 10, 64)
	if err != nil || time.Now().Unix() > deadline || !hmac.Equal([]byte(pass), []byte(rd.pagePass(query, deadline))) {
		return query, time.Time{}
	}
	return query, time.Unix(deadline, 0)
}
