// Package pgurl reads a PostgreSQL URL in the same way for everything that connects.
package pgurl

import (
	"errors"
	"io/fs"
	"strings"

	"github.com/jackc/pgx/v5"
)

const (
	notUsable = "the PostgreSQL URL is not usable: "
	urlAdvice = "write it as postgres://USER:PASSWORD@HOST:PORT/DATABASE, with any of @ : / ? # % in the password percent-encoded"
)

// Parse returns a configuration that works behind a transaction-mode pooler. Its errors never repeat the password.
func Parse(url string) (*pgx.ConnConfig, error) {
	if strings.TrimSpace(url) == "" {
		return nil, errors.New("the PostgreSQL URL is empty")
	}
	config, err := pgx.ParseConfig(url)
	if err != nil {
		return nil, unusable(url, err)
	}
	// The driver takes these without complaint, and would then quote part of the password as a host or a database.
	scheme, _, isURL := strings.Cut(url, "://")
	foreign := isURL && !strings.Contains(scheme, "=") && scheme != "postgres" && scheme != "postgresql"
	if foreign || strings.Contains(config.Host+config.Database, "@") {
		return nil, errors.New(notUsable + urlAdvice)
	}
	// The default mode names its prepared statements, which a pooler loses.
	if !strings.Contains(url, "default_query_exec_mode") {
		config.DefaultQueryExecMode = pgx.QueryExecModeCacheDescribe
	}
	if config.RuntimeParams["application_name"] == "" {
		config.RuntimeParams["application_name"] = "consentgate"
	}
	return config, nil
}

// unusable words the error afresh: the driver quotes the URL, and cannot find the password in a malformed one.
func unusable(url string, cause error) error {
	advice := urlAdvice
	_, detail, _ := strings.Cut(cause.Error(), "`: ")
	for _, setting := range []string{"sslmode", "connect_timeout", "target_session_attrs", "default_query_exec_mode"} {
		if strings.Contains(url, setting) && strings.Contains(detail, setting) {
			advice = "check its " + setting
		}
	}
	if file, ok := errors.AsType[*fs.PathError](cause); ok {
		advice = "it names a file that cannot be read: " + file.Error()
	}
	return errors.New(notUsable + advice)
}
