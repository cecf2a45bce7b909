package cli

import "os/user"

// OperatorName is the name that the trail has for whoever runs a command: the one given, or else their login name.
func OperatorName(given string) string {
	if given != "" {
		return given
	}
	if current, err := user.Current(); err == nil {
		return current.Username
	}
	return ""
}
