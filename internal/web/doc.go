// Package web holds the pages that people open in a browser, such as the staff's console.
package web
