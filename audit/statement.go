package audit

// Statement returns the pseudonym of a statement's id, or "" for "".
func (p *Pseudonyms) Statement(id string) string { return p.pseudonym('s', id) }
