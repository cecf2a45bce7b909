// Package consentgate is a Caddy module that stands in front of open-banking
// Account Information Services. It answers consent calls itself, has Open Policy
// Agent decide every proxied request, trims answers to the consent, and keeps a
// provable audit trail of OpenTelemetry spans.
//
// Importing this package registers the module with Caddy.
package consentgate

import _ "github.com/consentgate/consentgate/caddymodule" // xcaddy imports this package and no other
