package auditcmd

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/consentgate/consentgate/audit"
	"github.com/consentgate/consentgate/internal/cli/trailflags"
	"github.com/consentgate/consentgate/internal/desk/auditview"
	"github.com/consentgate/consentgate/internal/plain/textfile"
)

const maxTrustFile = 4 << 20

type verify struct {
	source            trailflags.Source
	keys, checkpoints []string
	format            *format
	show              bool
}

func verifyCommand() *cobra.Command {
	var v verify
	cmd := &cobra.Command{
		Use:   "verify [EVIDENCE-FILE]",
		Short: "Proves that the trail, or an evidence file, is as it was signed",
		Long: `Hashes every record again and checks the result against the signed checkpoints.
Exits with 0 if all is intact. Otherwise it names the first record that was
edited, removed or reordered, and exits with 1.

Only a public key that you got elsewhere shows forgery, and only a checkpoint
that you kept earlier shows that the end was cut off.`,
		Example: `  audit verify --data-dir data --public-key trail.pub --checkpoint last-month.checkpoint
  audit verify evidence.jsonl --public-key trail.pub --show`,
		Args: cobra.MaximumNArgs(1),
		RunE: v.run,
	}
	v.source.Register(cmd)
	cmd.Flags().StringArrayVar(&v.keys, "public-key", nil, "a public key to trust, or a file of them; may be repeated")
	cmd.Flags().StringArrayVar(&v.checkpoints, "checkpoint", nil, "file of checkpoints that you kept earlier; may be repeated")
	cmd.Flags().BoolVar(&v.show, "show", false, "list an evidence file's records")
	v.format = formatFlag(cmd, "text", "json")
	return cmd
}

func (v *verify) run(cmd *cobra.Command, args []string) error {
	keys, err := readKeys(v.keys)
	if err != nil {
		return err
	}
	if len(args) == 1 {
		if v.source.DataDir+v.source.Postgres != "" || len(v.checkpoints) > 0 {
			return errors.New("an evidence file is verified by itself: leave out --data-dir, --postgres and --checkpoint")
		}
		return v.evidence(cmd, args[0], keys)
	}
	if v.show {
		return errors.New("--show is for an evidence file: use `audit query` for the trail")
	}
	earlier, err := readCheckpoints(v.checkpoints)
	if err != nil {
		return err
	}
	return withTrail(&v.source, func(cmd *cobra.Command, trail *audit.Trail) error {
		return v.trail(cmd, trail, audit.VerifyOptions{Keys: keys, Checkpoints: earlier})
	})(cmd, nil)
}

func (v *verify) trail(cmd *cobra.Command, trail *audit.Trail, options audit.VerifyOptions) error {
	progress := trailflags.NewProgress(cmd, "Verified")
	options.Progress = progress.Update
	result, err := trail.Verify(cmd.Context(), options)
	if progress.Clear(); err != nil {
		return err
	}
	if v.format.chosen == "json" {
		err = writeJSON(cmd.OutOrStdout(), struct {
			Intact bool `json:"intact"`
			*audit.Verification
		}{result.Intact(), result})
	} else {
		printVerification(cmd.OutOrStdout(), result)
	}
	if !result.Intact() {
		return errors.New("the trail is NOT intact")
	}
	return cmp.Or(err, sayHowCurrent(cmd, trail, time.Local))
}

func printVerification(w io.Writer, result *audit.Verification) {
	say := func(format string, args ...any) { fmt.Fprintln(w, auditview.Printable(fmt.Sprintf(format, args...))) }
	unanchored := false
	for _, n := range result.Nodes {
		say("Node %s (%s)", cmp.Or(n.Name, "unknown"), n.Origin)
		if n.Fault != nil {
			say("  FAULT: %s.", n.Fault)
			continue
		}
		say("  %s proven by a signed checkpoint; %s that no checkpoint covers yet.", auditview.Count(n.Proven, "record"), auditview.Count(n.Unsigned, "record"))
		if n.Pruned > 0 {
			say("  %s pruned before them, as the trail itself records.", auditview.Count(n.Pruned, "record"))
		}
		if unanchored = unanchored || n.Extends == 0; n.Extends > 0 {
			say("  It still holds all that was signed in %s.", auditview.Count(int64(n.Extends), "earlier checkpoint"))
		}
		for _, note := range n.Notes {
			say("  %s", note)
		}
		if n.OlderNotes > 0 {
			say("  There are %d older notes: see `audit query --kind trail`.", n.OlderNotes)
		}
	}
	if !result.Intact() {
		return
	}
	say("The trail is intact.")
	if result.OwnKeys {
		say("The public key came from the trail itself, so this shows accidents but not forgery: pass your own copy with --public-key.")
	}
	if unanchored {
		say("Without an earlier checkpoint (--checkpoint), records cut off the end would not show.")
	}
}

func (v *verify) evidence(cmd *cobra.Command, path string, keys []string) error {
	if info, err := os.Stat(path); err == nil && info.IsDir() {
		return fmt.Errorf("%s is a folder: verify a trail with --data-dir", path)
	}
	file, err := os.Open(path)
	if err != nil {
		return err
	}
	defer file.Close()
	out, asJSON := cmd.OutOrStdout(), v.format.chosen == "json"
	records := newWriter(v.format.chosen, out, time.Local)
	var each func(*audit.Record) error
	if v.show {
		each = records.Write
	}
	evidence, err := audit.VerifyEvidence(file, keys, each)
	if err := errors.Join(err, records.Flush()); err != nil {
		return fmt.Errorf("%s does NOT verify: %w", path, err)
	}
	if asJSON && v.show {
		out = cmd.ErrOrStderr()
	} else if asJSON {
		return writeJSON(out, evidence)
	}
	fmt.Fprintf(out, "The evidence is intact: %s of consent %s, each proven to be in the signed trail.\n",
		auditview.Count(int64(evidence.Records), "record"), auditview.Printable(evidence.ConsentID))
	fmt.Fprintln(out, "It cannot prove that the trail has no other record of this consent.")
	if evidence.OwnKeys {
		fmt.Fprintln(out, "The public key came from the file itself, so this shows accidents but not forgery: pass your own copy with --public-key.")
	}
	return nil
}

// readKeys takes each value as a file if there is one, and otherwise as a key.
func readKeys(values []string) ([]string, error) {
	var keys []string
	for _, value := range values {
		text, err := textfile.Read(value, maxTrustFile)
		if _, unopened := errors.AsType[*fs.PathError](err); unopened && strings.Count(value, "+") >= 2 {
			text, err = []byte(value), nil
		}
		if err != nil {
			return nil, fmt.Errorf("reading --public-key: %w", err)
		}
		found := strings.Fields(string(text))
		if len(found) == 0 {
			return nil, fmt.Errorf("%s holds no public key", value)
		}
		keys = append(keys, found...)
	}
	return keys, nil
}

// readCheckpoints takes files of checkpoints one after another, as `audit checkpoint` prints
// them. Blank lines and indentation are not significant, since e-mail changes them.
func readCheckpoints(paths []string) ([]string, error) {
	var checkpoints []string
	for _, path := range paths {
		text, err := textfile.Read(path, maxTrustFile)
		if err != nil {
			return nil, fmt.Errorf("reading --checkpoint: %w", err)
		}
		found, err := splitCheckpoints(string(text))
		if err != nil {
			return nil, fmt.Errorf("%s: %w", path, err)
		}
		checkpoints = append(checkpoints, found...)
	}
	return checkpoints, nil
}

func splitCheckpoints(text string) ([]string, error) {
	var lines, checkpoints []string
	for line := range strings.Lines(text) {
		if line = strings.TrimSpace(line); line != "" {
			lines = append(lines, line+"\n")
		}
	}
	const bodyLines = 3
	for len(lines) > 0 || len(checkpoints) == 0 {
		end := bodyLines
		for end < len(lines) && strings.HasPrefix(lines[end], "— ") {
			end++
		}
		if end == bodyLines {
			return nil, fmt.Errorf("checkpoint %d is not whole: expected an origin, a size, a hash and a line that starts with a long dash", len(checkpoints)+1)
		}
		checkpoints = append(checkpoints, strings.Join(lines[:bodyLines], "")+"\n"+strings.Join(lines[bodyLines:end], ""))
		lines = lines[end:]
	}
	return checkpoints, nil
}
