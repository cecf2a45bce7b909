package journey

var (
	ParseKeys     = parseKeys
	CheckEndpoint = checkEndpoint
)
