// Package desk holds what officers and auditors compute, shared by the commands and the pages: views of the
// trail (auditview), and explaining and replaying a policy (policytool). It serves nothing and parses no flags.
package desk
