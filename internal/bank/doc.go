// Package bank holds all that faces a bank: the API through which it authorises and revokes (bankapi), and the
// customer's journey to it (journey). The pipeline reaches it only through interfaces of its own.
package bank
