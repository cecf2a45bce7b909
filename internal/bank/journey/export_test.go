package journey

var CheckEndpoint = checkEndpoint
