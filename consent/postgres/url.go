package postgres

import (
	"fmt"
	"time"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgconn"

	"github.com/consentgate/consentgate/internal/plain/pgurl"
)

func parse(url string) (*pgx.ConnConfig, error) {
	config, err := pgurl.Parse(url)
	if err != nil {
		return nil, err
	}
	// A standby lags, and so would admit a revoked consent.
	config.ValidateConnect = pgconn.ValidateConnectTargetSessionAttrsReadWrite
	if config.ConnectTimeout == 0 {
		// It applies to each host, so a second host still has time when the first is silent.
		config.ConnectTimeout = briefTimeout / time.Duration(min(hosts(config), 2))
	}
	return config, nil
}

func hosts(config *pgx.ConnConfig) int {
	distinct := map[string]bool{fmt.Sprint(config.Host, " ", config.Port): true}
	for _, fallback := range config.Fallbacks {
		distinct[fmt.Sprint(fallback.Host, " ", fallback.Port)] = true
	}
	return len(distinct)
}
