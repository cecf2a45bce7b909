//go:build !linux

package folder

import "os"

// SyncData makes a file's content and length durable.
func SyncData(file *os.File) error { return file.Sync() }
