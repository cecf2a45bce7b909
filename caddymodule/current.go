package caddymodule

import (
	"context"
	"log/slog"
	"slices"
	"sync"
	"sync/atomic"
)

// startedApps has two members during a reload. Either may go: the old one, or the new one if its config fails elsewhere.
var startedApps appList

// current is the newest started app, for what belongs to no one config: the admin routes, the metrics and the log filter.
var current atomic.Pointer[App]

type appList struct {
	mu   sync.Mutex
	apps []*App
}

func (l *appList) add(a *App) {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.apps = append(l.apps, a)
	l.publish()
}

// remove reports whether the app was there.
func (l *appList) remove(a *App) bool {
	l.mu.Lock()
	defer l.mu.Unlock()
	at := slices.Index(l.apps, a)
	if at >= 0 {
		l.apps = slices.Delete(l.apps, at, at+1)
		l.publish()
	}
	return at >= 0
}

func (l *appList) publish() {
	if len(l.apps) == 0 {
		current.Store(nil)
		return
	}
	newest := l.apps[len(l.apps)-1]
	current.Store(newest)
	lastingLog.follow(newest.logger)
}

// enterCurrent is App.enter for the newest started app.
func enterCurrent(ctx context.Context) *running {
	if a := current.Load(); a != nil {
		return a.enter(ctx)
	}
	return nil
}

// lastingLog is the log of what outlives a config. Caddy closes a config's log files with it.
var lastingLog followingHandler

type followingHandler struct{ logger atomic.Pointer[slog.Logger] }

func (h *followingHandler) follow(logger *slog.Logger) { h.logger.Store(logger) }

func (h *followingHandler) Enabled(ctx context.Context, level slog.Level) bool {
	return h.logger.Load().Enabled(ctx, level)
}

func (h *followingHandler) Handle(ctx context.Context, record slog.Record) error {
	return h.logger.Load().Handler().Handle(ctx, record)
}

func (h *followingHandler) WithAttrs(attrs []slog.Attr) slog.Handler {
	return h.logger.Load().Handler().WithAttrs(attrs)
}

func (h *followingHandler) WithGroup(name string) slog.Handler {
	return h.logger.Load().Handler().WithGroup(name)
}
