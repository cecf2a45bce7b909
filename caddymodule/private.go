package caddymodule

import (
	"errors"
	"reflect"
	"strings"

	"github.com/caddyserver/caddy/v2"
	"github.com/caddyserver/caddy/v2/modules/caddyhttp"
	"go.uber.org/zap"
	"go.uber.org/zap/zapcore"
)

// This file holds all that reaches into Caddy's unexported fields. Caddy copies a request for its logs before any
// handler runs, and gives a module no way to filter a log that the config does not ask it to.

var errOtherCaddy = errors.New("this build's Caddy keeps its logs where Consentgate cannot filter them, " +
	"so they would show credentials: build with the version of Caddy that xcaddy.json names")

// filterLogs puts a filteredLog in front of every log of the config that is being loaded.
// Nothing that it changes is in use before that config starts.
func filterLogs(ctx caddy.Context) error {
	config := configOf(ctx)
	loaded := privateFields[map[string][]caddy.Module](&ctx)
	if config == nil || len(loaded) != 1 {
		return errOtherCaddy
	}
	for _, log := range config.Logging.Logs {
		cores := privateFields[zapcore.Core](&log.BaseLog)
		if len(cores) != 1 {
			return errOtherCaddy
		}
		*cores[0] = &filteredLog{Core: *cores[0]}
	}

	// The HTTP app and some of its handlers may have been given their loggers already.
	modules := ctx.Modules()
	for _, instances := range *loaded[0] {
		modules = append(modules, instances...)
	}
	for _, module := range modules {
		if id := caddy.GetModuleID(module); id != "http" && !strings.HasPrefix(id, "http.") {
			continue
		}
		filtered := ctx.Logger(module).Core()
		replaceLoggers(module, filtered)
		if app, ok := module.(*caddyhttp.App); ok {
			for _, server := range app.Servers {
				if replaceLoggers(server, filtered) == 0 {
					return errOtherCaddy
				}
			}
		}
	}
	return nil
}

// replaceLoggers makes the loggers of holder write to core, and returns for how many it has a place.
func replaceLoggers(holder any, core zapcore.Core) int {
	loggers := privateFields[*zap.Logger](holder)
	for _, logger := range loggers {
		if *logger != nil {
			*logger = (*logger).WithOptions(zap.WrapCore(func(zapcore.Core) zapcore.Core { return core }))
		}
	}
	return len(loggers)
}

// configOf returns the whole config that is being loaded, or nil.
func configOf(ctx caddy.Context) *caddy.Config {
	if configs := privateFields[*caddy.Config](&ctx); len(configs) == 1 {
		return *configs[0]
	}
	return nil
}

// privateFields returns the address of each field of type T in the struct to which holder points.
func privateFields[T any](holder any) []*T {
	value := reflect.Indirect(reflect.ValueOf(holder))
	if value.Kind() != reflect.Struct || !value.CanAddr() {
		return nil
	}
	var found []*T
	for field, member := range value.Fields() {
		if field.Type == reflect.TypeFor[T]() {
			found = append(found, (*T)(member.Addr().UnsafePointer()))
		}
	}
	return found
}
