package journey

var ParseKeys = parseKeys
