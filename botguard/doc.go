// Package botguard is the bot guard as a module of a firewall daemon. It reads the kernel's suspect
// sets and the web server's access logs, verifies crawlers, scores requests, and moves clients
// between nftables sets.
//
// A daemon registers New() under Descriptor() with a module.Registry. Each decision is published on
// the registry's bus as a Decision. The Enforcer, Classifier, FCrDNSVerifier, SuspectReader and
// Logger can also be used on their own.
package botguard
