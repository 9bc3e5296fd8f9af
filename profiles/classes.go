package profiles

import "slices"

// class is a request's method and status, each as its number among those that some rule names.
// Those that no rule names share 0, and those past the last number share that.
type class struct{ method, status uint8 }

const lastClass = 63

func (c class) tag() uint32 { return uint32(c.method)<<8 | uint32(c.status) }

// classes has a bit for each number that a rule accepts. It is exact below lastClass.
type classes struct{ methods, statuses uint64 }

var everyClass = classes{^uint64(0), ^uint64(0)}

func (c classes) has(of class) bool {
	return c.methods>>(of.method&lastClass)&(c.statuses>>(of.status&lastClass))&1 != 0
}

// classifier numbers the methods and statuses that rules name.
type classifier struct {
	methods     []string // from number 1 on
	statuses    [1000]uint8
	statusCount int
}

// newClassifier starts with the usual methods, which are then found soonest.
func newClassifier() classifier { return classifier{methods: []string{"GET", "POST", "HEAD"}} }

// add numbers what a rule names, and returns what it accepts.
func (c *classifier) add(rule *Rule) (accepted classes) {
	for _, name := range rule.Methods {
		if !slices.Contains(c.methods, name) {
			c.methods = append(c.methods, name)
		}
		accepted.methods |= 1 << c.of([]byte(name), 0).method
	}
	for _, status := range rule.StatusCodes {
		if c.statuses[status] == 0 {
			c.statusCount++
			c.statuses[status] = uint8(min(c.statusCount, lastClass))
		}
		accepted.statuses |= 1 << c.statuses[status]
	}
	if len(rule.Methods) == 0 {
		accepted.methods = everyClass.methods
	}
	if len(rule.StatusCodes) == 0 {
		accepted.statuses = everyClass.statuses
	}
	return accepted
}

func (c *classifier) of(method []byte, status int) (of class) {
	if uint(status) < uint(len(c.statuses)) {
		of.status = c.statuses[status]
	}
	if string(method) == "GET" {
		of.method = 1
		return of
	}
	for at, name := range c.methods {
		if name == string(method) {
			of.method = uint8(min(at+1, lastClass))
			break
		}
	}
	return of
}
