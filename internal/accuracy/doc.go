// Package accuracy holds the tests of botguard's judgement as a whole: logs of ordinary software and
// of attacks go through the core with the shipped settings and every shipped profile.
//
// A false ban or a missed attack that someone reports becomes a scene in ordinary_test.go,
// people_test.go or attacks_test.go, or a log in testdata with an entry in expected.json.
package accuracy
