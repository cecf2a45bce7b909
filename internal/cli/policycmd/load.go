package policycmd

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/consentgate/consentgate/policies"
)

func isBundle(path string) bool {
	return slices.Contains([]string{".gz", ".tgz"}, strings.ToLower(filepath.Ext(path))) && !isFolder(path)
}

// load compiles a folder or a bundle, and lists what is wrong if it cannot. A signature is checked if signed names a key.
func load(cmd *cobra.Command, path string, signed policies.BundleConfig) (set *policies.Set, err error) {
	info, err := os.Stat(path)
	switch {
	case isBundle(path) && err != nil:
		return nil, err
	case isBundle(path):
		signed.Source = path
		set, err = policies.LoadBundle(signed)
	case err != nil:
		return nil, fmt.Errorf("there is no folder %q; run this from the folder that holds it, or make it with `consentgate policy init`", path)
	case !info.IsDir():
		return nil, fmt.Errorf("%q is a file; name the whole folder of rules, since they are checked together, or a bundle that ends in .tar.gz", path)
	case signed != policies.BundleConfig{}:
		return nil, fmt.Errorf("%q is a folder, which has no signature to check", path)
	default:
		set, err = policies.Load(path)
	}
	if err != nil {
		return nil, rejected(cmd, path, err)
	}
	return set, nil
}

// vet loads a folder or a bundle and checks it as the gateway would.
func vet(cmd *cobra.Command, path string, signed policies.BundleConfig) (set *policies.Set, report policies.Report, err error) {
	if set, err = load(cmd, path, signed); err != nil {
		return nil, report, err
	}
	report = set.Check(cmd.Context())
	if len(report.Failures) > 0 {
		err = rejected(cmd, path, report.Failures...)
	}
	return set, report, err
}

func rejected(cmd *cobra.Command, path string, problems ...error) error {
	for line := range strings.SplitSeq(errors.Join(problems...).Error(), "\n") {
		say(cmd, "%s", line)
	}
	return fmt.Errorf("the gateway would reject %s", path)
}
