// Package web holds the pages: the console for staff, and the dashboard for customers.
package web
