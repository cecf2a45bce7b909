package dashboard

import (
	"crypto/hmac"
	"crypto/sha256"
	"encoding/hex"
	"errors"
	"fmt"
	"net/http"

	"github.com/consentgate/consentgate/consent"
	"github.com/consentgate/consentgate/internal/web/webkit"
)

// token ties the second step to the first, also in a browser too old to say where a form came from.
func (v *visit) token() string {
	mac := hmac.New(sha256.New, v.formKey)
	fmt.Fprintf(mac, "%q %q %q %q", v.who.Bank, v.who.ID, v.form.Get("id"), v.form.Get("account"))
	return hex.EncodeToString(mac.Sum(nil))
}

// askToStop is the first step, for a connection or one of its accounts. It needs nothing from the trail.
func (v *visit) askToStop() error {
	c, err := v.load(v.Terms)
	if err != nil {
		return err
	}
	asked := v.form.Get("account")
	account := v.named(c.Accounts, asked)
	switch {
	case c.Ended != nil || asked != "" && account == nil:
		return v.redirect("connection", "id", c.ID, "dropped", asked)
	case account != nil && len(c.Accounts) == 1:
		return v.redirect("stop", "id", c.ID)
	}
	return v.show(http.StatusOK, "stop", &page{Connection: c, Account: account, Token: v.token()})
}

func (v *visit) stop() error {
	c, err := v.Changes.GetOwn(v.ctx, v.who, v.form.Get("id"))
	if err != nil {
		return err
	}
	if v.look.ConsentID = c.ID; !hmac.Equal([]byte(v.form.Get("token")), []byte(v.token())) {
		return errCrossSite
	}
	asked := v.form.Get("account")
	if asked == "" {
		_, err = v.Changes.Withdraw(v.ctx, v.origin, v.who, c.ID)
	} else {
		var account string
		for _, id := range c.Accounts {
			if v.Changes.Recorder.Account(id) == asked {
				account = id
			}
		}
		_, err = v.Changes.DropAccount(v.ctx, v.origin, v.who, c.ID, account)
	}
	_, ended := errors.AsType[*consent.TransitionError](err)
	switch {
	case errors.Is(err, consent.ErrLastAccount): // The others went meanwhile, so the consequences are not those shown.
		return v.redirect("stop", "id", c.ID)
	case err == nil || ended || errors.Is(err, consent.ErrAccountNotShared):
		return v.redirect("connection", "id", c.ID, "dropped", asked)
	}
	return err
}

// redirect keeps the language.
func (v *visit) redirect(page string, pairs ...string) error {
	v.reply.Redirect(webkit.Link(page, append(pairs, "lang", v.voice.Code)...))
	return nil
}
