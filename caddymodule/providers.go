package caddymodule

import (
	"context"
	"errors"
	"log/slog"
	"maps"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/consentgate/consentgate/internal/node"
	"github.com/consentgate/consentgate/internal/node/lifecycle"
	"github.com/consentgate/consentgate/internal/pipeline"
	"github.com/consentgate/consentgate/internal/pipeline/routes"
)

// providers is all that talks to banks and webhook receivers, once it has the store.
type providers struct {
	journeys pipeline.Journeys
	held     pipeline.HeldConsents
	// run does the background work until its context ends.
	run func(context.Context)
}

// startProviders also tells changes whom to notify.
func (a *App) startProviders(ctx context.Context, shared *node.Node, changes *lifecycle.Service, logger *slog.Logger) (*providers, error) {
	p := a.parts
	changes.Notifier = p.webhooks
	p.tokens.Start(shared.Store, a.PublicURL)
	if err := p.journey.Start(ctx, shared.Store, changes, p.tokens.Signers()...); err != nil {
		return nil, err
	}
	held := p.journey.Held()
	if err := held.Start(changes, p.webhooks, p.node.Dir); err != nil {
		return nil, err
	}
	return &providers{journeys: p.journey, held: held, run: func(ctx context.Context) {
		var workers sync.WaitGroup
		workers.Go(func() { held.Run(ctx) })
		p.webhooks.Run(ctx, shared.Store, shared.Recorder.Note(logger))
		workers.Wait()
	}}, nil
}

// speakers finds the API of each bank's standard: the first whose routes have that format and are for one account.
func (c *Config) speakers(table *routes.Table) (map[string]pipeline.Speaker, error) {
	apis, speakers := map[string]string{}, map[string]pipeline.Speaker{}
	for _, route := range slices.Backward(table.Routes()) {
		if route.Name == route.API+"/account-transactions" && route.Request.Account.Path != "" {
			apis[route.Format] = route.API
		}
	}
	var errs problems
	for _, bank := range c.Banks {
		if api := apis[bank.Speaks]; api != "" {
			speakers[bank.Code] = pipeline.Speaker{API: api, Timeout: time.Duration(bank.Timeout)}
		} else if bank.Speaks != "" {
			errs.add("bank %s: speaks is one of %s, not %q", bank.Code, strings.Join(slices.Sorted(maps.Keys(apis)), ", "), bank.Speaks)
		}
		c.checkHolder(bank, &errs)
	}
	return speakers, errors.Join(errs...)
}

// checkHolder finds what does not go with a bank that holds consents. The journey checks the rest.
func (c *Config) checkHolder(bank Bank, errs *problems) {
	if bank.ConsentsURL == "" {
		return
	}
	if bank.Tokens != nil {
		errs.add("bank %s: give consents_url or a tokens block, not both: the bank's tokens name its own consents, and their holders call it directly", bank.Code)
	}
	if c.Store.Driver == "postgres" && len(c.TokenKeys) == 0 {
		errs.add("bank %s: with PostgreSQL, consents_url needs token_keys, the same on every node: make one with `openssl rand -base64 32`", bank.Code)
	}
}
