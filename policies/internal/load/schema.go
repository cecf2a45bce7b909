package load

import (
	"encoding/json"
	"io/fs"
)

// SchemaFile is the shipped JSON Schema of the input.
const SchemaFile = "schema/input.json"

// Field is a node of the input's JSON Schema.
type Field struct {
	Type        string            `json:"type"`
	Description string            `json:"description"`
	Enum        []string          `json:"enum"`
	Properties  map[string]*Field `json:"properties"`
	Items       *Field            `json:"items"`
}

// ReadSchema parses the schema that is built into the binary.
func ReadSchema(builtIn fs.FS) (root *Field) {
	text, err := fs.ReadFile(builtIn, SchemaFile)
	if err == nil {
		err = json.Unmarshal(text, &root)
	}
	if err != nil {
		panic(err)
	}
	return root
}
