package reqbody

// TextsOrChildren returns a field that is an array of up to MaxItems, each an object or a string as for Texts.
func (o Object) TextsOrChildren(name string, longest int) (entries []Object) {
	for i, element := range o.elements(o.Required(name), name) {
		if !element.IsObject() {
			o.text(element, indexed(name, i), longest)
		}
		entries = append(entries, Object{Result: element, path: o.pathOf(indexed(name, i)), first: o.first})
	}
	return entries
}
