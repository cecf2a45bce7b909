package caddymodule

import (
	"context"
	"errors"
	"log/slog"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/consentgate/consentgate/internal/node"
	"github.com/consentgate/consentgate/internal/node/lifecycle"
	"github.com/consentgate/consentgate/internal/pipeline"
	"github.com/consentgate/consentgate/internal/pipeline/routes"
)

// providers is all that talks to banks and webhook receivers, once it has the store.
type providers struct {
	journeys pipeline.Journeys
	// held is nil unless a bank keeps consents of its own.
	held pipeline.HeldConsents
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
	return &providers{journeys: p.journey, run: func(ctx context.Context) { p.webhooks.Run(ctx, shared.Store, shared.Recorder.Note(logger)) }}, nil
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
	}
	return speakers, errors.Join(errs...)
}
