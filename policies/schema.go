package policies

import (
	"encoding/json"
	"sync"
)

// schemaNode is the part of JSON Schema that schema/input.json uses to name things.
type schemaNode struct {
	Type       string                 `json:"type"`
	Properties map[string]*schemaNode `json:"properties"`
	Enum       []string               `json:"enum"`
}

type schema struct {
	root *schemaNode
	// raw is the form that OPA's type checker takes.
	raw any
}

var inputSchema = sync.OnceValue(func() (s schema) {
	text := []byte(shippedTexts()["schema/input.json"])
	if json.Unmarshal(text, &s.root) != nil || json.Unmarshal(text, &s.raw) != nil {
		panic("policies: schema/input.json is not JSON")
	}
	return s
})
