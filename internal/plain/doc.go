// Package plain holds small tools that know nothing of the product: dates, JSON, text files, caches.
package plain
