package callcmd

import (
	"cmp"
	"net/http"
	"net/url"
	"strings"

	"github.com/spf13/cobra"

	"github.com/consentgate/consentgate/internal/cli/svclient"
	"github.com/consentgate/consentgate/internal/format/saudi"
)

// standard is how to call one whose clients have no Singleview login.
type standard struct {
	name, short, example string
	// base is the path above the endpoints, and consents theirs below it.
	base, consents string
	// idField is where the answer to create names the consent.
	idField            string
	endMethod, endBody string
	// identify gives the standard's token or headers. consentID is set for a read.
	identify func(c *caller, method, consentID string) (bearer string, header http.Header, err error)
}

var standards = []standard{{
	name: "saudi", short: "Calls the Saudi standard, with a bank's token",
	example: `  consentgate call saudi create consent.json --token-file client-token
  consentgate call authorise --customer psu-1 --account acc-1
  consentgate call saudi get accounts/acc-1/balances --token-file customer-token`,
	base: saudi.Base + saudi.DefaultVersion, consents: "account-access-consents", idField: "Data.ConsentId",
	endMethod: http.MethodPatch, endBody: `{"Data":{"Status":"Revoked"}}`,
	identify: func(c *caller, _, _ string) (string, http.Header, error) {
		bearer, err := c.secret(accessToken)
		return bearer, nil, err
	},
}, {
	name: "berlin", short: "Calls the Berlin Group standard, with --cert-file and --key-file",
	example: `  consentgate call berlin create consent.json -H 'PSU-ID: psu-1'
  consentgate call authorise --customer psu-1 --account acc-1=DE40100100103307118608
  consentgate call berlin get 'accounts/acc-1/transactions?bookingStatus=booked'`,
	base: "/psd2/v1", consents: "consents", idField: "consentId", endMethod: http.MethodDelete,
	identify: func(_ *caller, method, consentID string) (string, http.Header, error) {
		return "", svclient.BerlinHeader(method, consentID), nil
	},
}}

// standardCall is one run of a standard's subcommand.
type standardCall struct {
	*caller
	standard
	headers []string
}

func (c *caller) standardCommand(of standard) *cobra.Command {
	s := &standardCall{caller: c, standard: of}
	cmd := &cobra.Command{Use: s.name, Short: s.short, Example: s.example}
	cmd.PersistentFlags().StringVar(&s.base, "base", s.base, "the path above the standard's endpoints")
	cmd.PersistentFlags().StringArrayVarP(&s.headers, "header", "H", nil, `a further header, as "Name: value"; may be repeated`)
	onConsent := func(use, short, method, body string) *cobra.Command {
		return &cobra.Command{Use: use, Short: short, Args: cobra.NoArgs, RunE: c.run(func([]string) error {
			id, _, err := c.chosenConsent()
			if err == nil {
				_, err = s.send(method, s.consents+"/"+url.PathEscape(id), "", []byte(body))
			}
			return err
		})}
	}
	cmd.AddCommand(
		&cobra.Command{Use: "create FILE", Short: "Asks for the consent in a JSON file, or - for standard input", Args: cobra.ExactArgs(1), RunE: c.run(s.create)},
		&cobra.Command{Use: "get PATH", Short: "Reads a path, or a link from an answer", Args: cobra.ExactArgs(1), RunE: c.run(s.read)},
		onConsent("view", "Shows a consent", http.MethodGet, ""), onConsent("delete", "Ends a consent", s.endMethod, s.endBody),
	)
	return cmd
}

func (s *standardCall) create(args []string) error {
	body, err := s.readBody(args[0])
	if err != nil {
		return err
	}
	answer, err := s.send(http.MethodPost, s.consents, "", body)
	if err == nil {
		s.memory.Consent, s.memory.Bank = answer.Get(s.idField).Str, s.profile.Bank
		s.remember()
	}
	return err
}

// read leaves it to the gateway to ask for a consent, since a token names its own.
func (s *standardCall) read(args []string) error {
	_, err := s.send(http.MethodGet, args[0], cmp.Or(s.consent, s.memory.Consent), nil)
	return err
}

func (s *standardCall) send(method, path, consentID string, body []byte) (*svclient.Answer, error) {
	if err := needAddress("url", s.profile.URL); err != nil {
		return nil, err
	}
	header, err := parseHeaders(s.headers)
	if err != nil {
		return nil, err
	}
	if path, err = s.pathUnder("/"+strings.Trim(s.base, "/")+"/", path); err != nil {
		return nil, err
	}
	bearer, own, err := s.identify(s.caller, method, consentID)
	if err != nil {
		return nil, err
	}
	answer, err := svclient.Send(s.cmd.Context(), s.http, method, s.profile.URL+path, bearer, body, own, header)
	if err != nil {
		return nil, noAnswer(s.profile.URL, err)
	}
	return answer, s.show(answer)
}
