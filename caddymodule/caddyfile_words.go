package caddymodule

import (
	"maps"
	"math"
	"reflect"
	"slices"
	"strconv"
	"strings"

	"github.com/caddyserver/caddy/v2"
	"github.com/caddyserver/caddy/v2/caddyconfig/caddyfile"
	"github.com/dustin/go-humanize"

	"github.com/consentgate/consentgate/internal/caller"
	"github.com/consentgate/consentgate/internal/plain/nearest"
	"github.com/consentgate/consentgate/internal/plain/outbound"
)

// words is what a Caddyfile block may hold: for each first word, how to read the rest of its line.
type words map[string]word

type word struct {
	read    func(d *caddyfile.Dispenser) error
	repeats bool
}

// wordsOf gives each plain setting of a JSON config a word of the same name, but for those that the Caddyfile spells
// in another way. Config points to a struct.
func wordsOf(config any, except ...string) words {
	all, settings := words{}, reflect.ValueOf(config).Elem()
	for _, field := range reflect.VisibleFields(settings.Type()) {
		if !field.IsExported() {
			continue
		}
		name, _, _ := strings.Cut(field.Tag.Get("json"), ",")
		switch target := settings.FieldByIndex(field.Index).Addr().Interface().(type) {
		case *string:
			all[name] = text(target)
		case *[]string:
			all[name] = list(target)
		case *bool:
			all[name] = flag(target)
		case *int:
			all[name] = atLeastOne(target)
		case *int64:
			all[name] = size(target)
		case *caddy.Duration:
			all[name] = duration(target)
		case *caller.Secrets:
			all[name] = secrets(target)
		case *outbound.TLS:
			all["client_certificate"] = text(&target.CertFile, &target.KeyFile)
		}
	}
	for _, name := range append(except, "-", "client_certificate_file", "client_key_file") {
		delete(all, name)
	}
	return all
}

func (w words) with(more words) words {
	maps.Copy(w, more)
	return w
}

// parse reads the block that follows. Caddy would pass over an unknown or repeated word in silence.
func (w words) parse(d *caddyfile.Dispenser, block string) error {
	if d.NextArg() {
		return d.Errf("%s: unexpected argument", block)
	}
	seen := map[string]bool{}
	for nesting := d.Nesting(); d.NextBlock(nesting); {
		name := d.Val()
		known, ok := w[name]
		if !ok {
			return d.Errf("%s: unknown setting %q%s", block, name, nearest.Hint(name, slices.Sorted(maps.Keys(w))))
		}
		if seen[name] && !known.repeats {
			return d.Errf("%s: %s is set twice", block, name)
		}
		seen[name] = true
		if err := known.read(d); err != nil {
			return err
		}
	}
	return nil
}

func once(read func(d *caddyfile.Dispenser) error) word { return word{read: read} }

func repeated(read func(d *caddyfile.Dispenser) error) word { return word{read: read, repeats: true} }

// arguments reads exactly one argument for each target. Its errors never quote one, since it may be a secret.
func arguments(d *caddyfile.Dispenser, targets ...*string) error {
	name, given := d.Val(), d.RemainingArgs()
	if len(given) != len(targets) {
		return d.Errf("%s takes %d value(s), but has %d", name, len(targets), len(given))
	}
	if slices.Contains(given, "") {
		return d.Errf("%s is empty", name)
	}
	for i, target := range targets {
		*target = given[i]
	}
	return nil
}

func text(targets ...*string) word {
	return once(func(d *caddyfile.Dispenser) error { return arguments(d, targets...) })
}

func list(target *[]string) word {
	return repeated(func(d *caddyfile.Dispenser) error {
		name, given := d.Val(), d.RemainingArgs()
		if len(given) == 0 {
			return d.Errf("%s takes one value or more", name)
		}
		*target = append(*target, given...)
		return nil
	})
}

func secrets(target *caller.Secrets) word {
	return once(func(d *caddyfile.Dispenser) error {
		name := d.Val()
		*target = d.RemainingArgs()
		if len(*target) == 0 || slices.Contains(*target, "") {
			return d.Errf("%s is empty", name)
		}
		return nil
	})
}

func flag(target *bool) word {
	return once(func(d *caddyfile.Dispenser) error {
		*target = true
		return arguments(d)
	})
}

// parsed reads one value that is no secret. Fault says what is wrong with one that parse refuses.
func parsed[T any](target *T, fault string, parse func(text string) (value T, ok bool)) word {
	return once(func(d *caddyfile.Dispenser) error {
		name, given := d.Val(), ""
		if err := arguments(d, &given); err != nil {
			return err
		}
		value, ok := parse(given)
		if !ok {
			return d.Errf("%s is %q, which is %s", name, given, fault)
		}
		*target = value
		return nil
	})
}

func duration(target *caddy.Duration) word {
	return parsed(target, "not a length of time such as 250ms, 30s or 90d", func(text string) (caddy.Duration, bool) {
		length, err := caddy.ParseDuration(text)
		return caddy.Duration(length), err == nil && length >= 0
	})
}

func size(target *int64) word {
	return parsed(target, "not a size such as 32MiB", func(text string) (int64, bool) {
		bytes, err := humanize.ParseBytes(text)
		return int64(bytes), err == nil && bytes > 0 && bytes <= math.MaxInt64 //nolint:gosec // it is checked here
	})
}

func atLeastOne(target *int) word { return parsed(target, "not a whole number of 1 or more", positive) }

func limit(target *int) word {
	return parsed(target, "neither off nor a whole number of 1 or more", func(text string) (int, bool) {
		if text == "off" {
			return noLimit, true
		}
		return positive(text)
	})
}

func positive(text string) (int, bool) {
	number, err := strconv.Atoi(text)
	return number, err == nil && number > 0
}

// entries reads lines that each have a key and its value.
func entries(target map[string]string) word {
	return repeated(func(d *caddyfile.Dispenser) error {
		name, key, value := d.Val(), "", ""
		if err := arguments(d, &key, &value); err != nil {
			return err
		}
		if target[key] != "" {
			return d.Errf("%s is set twice for %s", name, key)
		}
		target[key] = value
		return nil
	})
}
