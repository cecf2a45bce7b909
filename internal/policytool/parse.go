package policytool

import (
	"errors"
	"fmt"

	"github.com/tidwall/gjson"

	"github.com/consentgate/consentgate/policies"
)

// ParseCall reads what policies.Input.AppendJSON wrote. It goes without
// encoding/json, which would take longer over a record than deciding it does.
func ParseCall(recorded []byte) (*Call, error) {
	if !gjson.ValidBytes(recorded) {
		return nil, errors.New("the recorded input is not JSON")
	}
	c := new(Call)
	eachMember(gjson.ParseBytes(recorded), c.read)
	if c.Version != policies.InputVersion {
		return nil, fmt.Errorf("the input has version %d, and this release reads version %d", c.Version, policies.InputVersion)
	}
	return c, nil
}

func (c *Call) read(name string, value gjson.Result) {
	switch name {
	case "version":
		c.Version = int(value.Int())
	case "action":
		c.Action = policies.Action(value.Str)
	case "now_ms":
		c.NowMS = value.Int()
	case "caller":
		eachMember(value, c.readCaller)
	case "request":
		eachMember(value, c.readRequest)
	case "consent":
		c.Consent = new(Consent)
		eachMember(value, c.Consent.read)
	case "proposal":
		c.Proposal = new(Proposal)
		eachMember(value, c.Proposal.read)
	}
}

func (c *Call) readCaller(name string, value gjson.Result) {
	switch name {
	case "kind":
		c.Caller.Kind = value.Str
	case "client":
		c.Caller.Client = value.Str
	case "user":
		c.Caller.User = value.Str
	case "issuer":
		c.Caller.Issuer = value.Str
	}
}

func (c *Call) readRequest(name string, value gjson.Result) {
	switch r := &c.Request; name {
	case "route":
		r.Route = value.Str
	case "api":
		r.API = value.Str
	case "resource":
		r.Resource = value.Str
	case "bank":
		r.Bank = value.Str
	case "account":
		r.Account = value.Str
	case "customer_present":
		r.CustomerPresent = value.Bool()
	case "further_page":
		r.FurtherPage = value.Bool()
	case "calls_in_window":
		r.CallsInWindow = int(value.Int())
	}
}

func (c *Consent) read(name string, value gjson.Result) {
	switch name {
	case "id":
		c.ID = value.Str
	case "version":
		c.Version = int(value.Int())
	case "bank":
		c.Bank = value.Str
	case "api":
		c.API = value.Str
	case "status":
		c.Status = value.Str
	case "permissions":
		c.Permissions = texts(value)
	case "customer":
		c.Customer = value.Str
	case "accounts":
		c.Accounts = texts(value)
	case "created_ms":
		c.CreatedMS = value.Int()
	case "authorise_by_ms":
		c.AuthoriseByMS = value.Int()
	case "authorised_ms":
		c.AuthorisedMS = value.Int()
	case "expires_ms":
		c.ExpiresMS = value.Int()
	case "first_expires_ms":
		c.FirstExpiresMS = value.Int()
	case "from_ms":
		c.FromMS = new(value.Int())
	case "to_ms":
		c.ToMS = new(value.Int())
	}
}

func (p *Proposal) read(name string, value gjson.Result) {
	switch name {
	case "permissions":
		p.Permissions = texts(value)
	case "expires_ms":
		p.ExpiresMS = new(value.Int())
	case "from_ms":
		p.FromMS = new(value.Int())
	case "to_ms":
		p.ToMS = new(value.Int())
	}
}

func eachMember(object gjson.Result, read func(name string, value gjson.Result)) {
	object.ForEach(func(key, value gjson.Result) bool {
		if value.Type != gjson.Null {
			read(key.Str, value)
		}
		return true
	})
}

func texts(array gjson.Result) []string {
	list := make([]string, 0, len(array.Raw)/16)
	eachMember(array, func(_ string, element gjson.Result) { list = append(list, element.Str) })
	return list
}
