package policycmd

import (
	"errors"
	"io/fs"
	"path/filepath"
	"regexp"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/consentgate/consentgate/audit"
	"github.com/consentgate/consentgate/internal/desk/auditview"
	"github.com/consentgate/consentgate/internal/desk/policytool"
	"github.com/consentgate/consentgate/internal/plain/textfile"
	"github.com/consentgate/consentgate/policies"
)

const (
	largestSample = 16 << 20
	lossesShown   = 10
)

var accountPseudonym = regexp.MustCompile(`\ba_[0-9a-f]{24}\b`)

// sampleFlags are those of explain that try the verdict on an answer.
type sampleFlags struct {
	file    string
	choice  policytool.RouteChoice
	keyFile string
	zone    *time.Location
	// pseudonyms is nil without a key.
	pseudonyms *audit.Pseudonyms
}

func (f *sampleFlags) register(cmd *cobra.Command) {
	flags := cmd.Flags()
	flags.StringVar(&f.file, "answer", "", "a JSON file with an answer of the upstream's, to see what it would lose")
	flags.StringArrayVar(&f.choice.Files, "routes", nil, "a routes file for --answer; may be repeated")
	flags.StringVar(&f.choice.Name, "route", "",
		"the route of --answer, such as v3.1/balances (default: the one that fits it best)")
	flags.StringVar(&f.keyFile, "pseudonym-key-file", "", "turns real account ids into pseudonyms (default: keys/pseudonym.key in the data folder)")
}

// readKey goes without the data folder's key if there is none, since an officer may have a copy of the trail alone.
func (f *sampleFlags) readKey(dataDir string) error {
	path := f.keyFile
	if path == "" && dataDir == "" {
		return nil
	} else if path == "" {
		path = filepath.Join(dataDir, "keys", "pseudonym.key")
	}
	key, err := audit.ReadPseudonymKey(path)
	if err == nil {
		f.pseudonyms = audit.NewPseudonyms(key)
	} else if f.keyFile == "" && (errors.Is(err, fs.ErrNotExist) || errors.Is(err, fs.ErrPermission)) {
		return nil
	}
	return err
}

// pseudonym leaves an id as it is if it is a pseudonym already, or there is no key.
func (f *sampleFlags) pseudonym(id string) string {
	if f.pseudonyms == nil || accountPseudonym.FindString(id) == id {
		return id
	}
	return f.pseudonyms.Account(id)
}

// read takes the sample for an answer to call, whose resource may be empty.
func (f *sampleFlags) read(call *policytool.Call) (*policytool.Sample, error) {
	if call.Action != policies.Read {
		return nil, errors.New("--answer is for a read: no other call is answered by the upstream")
	}
	f.choice.Resource = call.Request.Resource
	body, err := textfile.Read(f.file, largestSample)
	if err != nil {
		return nil, err
	}
	sample, err := policytool.NewSample(body, f.choice)
	if err != nil {
		return nil, err
	}
	sample.Pseudonym, sample.Zone = f.pseudonym, f.zone
	return sample, nil
}

func printLosses(cmd *cobra.Command, losses []policytool.Loss) {
	for _, loss := range losses[:min(len(losses), lossesShown)] {
		if loss.Now == "" {
			say(cmd, "      - %s is removed: %s", loss.Path, auditview.Shorten(loss.Was, 80))
		} else {
			say(cmd, "      - %s becomes %s", loss.Path, auditview.Shorten(loss.Now, 80))
		}
	}
	if more := len(losses) - lossesShown; more > 0 {
		say(cmd, "      - and %d more, which --format json lists", more)
	}
}

func printTrial(cmd *cobra.Command, trial *policytool.Trial) {
	if len(trial.Unpermitted) > 0 {
		say(cmd, "  Fields that need a permission which the consent lacks are removed.")
		printLosses(cmd, trial.Unpermitted)
	}
	if len(trial.Unexpected) > 0 {
		say(cmd, "  Totals, and whatever neither the catalogue nor the route names, are removed.")
		printLosses(cmd, trial.Unexpected)
	}
	say(cmd, "")
	say(cmd, "As an answer of the route %s, the sample keeps %d of %s.", trial.Route, trial.Kept, counted(trial.Records, "record"))
	for _, cause := range auditview.Causes(trial.Withheld) {
		say(cmd, "  %s: %d", cause.Label, cause.Count)
	}
}

func printFieldsToAdd(cmd *cobra.Command, lines string) {
	if lines == "" {
		return
	}
	say(cmd, "The catalogue lacks some of the sample's fields. "+
		"To describe them, add these lines to settings/data.yaml.")
	say(cmd, "A field of the category other needs every permission of its resource, "+
		"so choose a closer one where you can:")
	say(cmd, "`consentgate policy fields` lists them.")
	say(cmd, "")
	for line := range strings.SplitSeq(lines, "\n") {
		say(cmd, "%s", line)
	}
}
