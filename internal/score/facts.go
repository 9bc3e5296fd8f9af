package score

// maxMatches is how many rules one request can count against.
const maxMatches = 8

// Facts is what the engine needs to know of one request. It holds no pointers.
type Facts struct {
	Exempt bool // a rule, a group's mode or a safe path keeps the request from being scored
	Asset  bool // a style, script, image, font or other part of a page

	matches uint8
	traits  trait
	path    uint32 // a hash, without any final slash
	target  uint32 // the same with the query
	page    uint32 // the same of the referer's path, for a miss
	site    uint32 // a hash of the referer's domain; 0 if there is none
	rules   [maxMatches]uint16
}

// Rules returns the matching rules that can act, as indexes into the profile set's rules.
func (f *Facts) Rules() []uint16 { return f.rules[:f.matches] }

func (f *Facts) has(t trait) bool { return f.traits&t != 0 }

// trait is a set of things that are true of a request.
type trait uint32

const (
	traitSuccess    trait = 1 << iota // answered with content, and matched no rule that scores
	traitSignedIn                     // a success under a user name
	traitNamesSite                    // a success whose referer can only be a page of this site
	traitSameHost                     // the referer is on the host that was asked
	traitMiss                         // not found or refused, and not expected to be
	traitFaint                        // a kind of miss that ordinary software makes in bulk
	traitRobot                        // the agent says that it is a crawler or link checker
	traitNameless                     // it has no agent, in a log that would show one
	traitRedirect                     // answered with a redirect
	traitSentOn                       // a GET or HEAD that failed, and that a client may well try again in another way
	traitEmbeddable                   // a page of any site could have made a browser send it
	traitUnreferred                   // the same, if that page hides its address
	traitSearched                     // a browser's GET that names a search engine as its referer
	traitBare                         // the log would show no referer
	traitQuery                        // it has a query
	traitFound                        // answered with content
	traitOutage                       // not answered, so nothing shows whether the path exists
	traitInFolder                     // below the root, where a site may list its users' files
	traitDisguised                    // the path is spelled in a needlessly odd way
	traitOddMethod                    // a method that only attacks use
	traitOptions                      // the method OPTIONS
	traitSignIn                       // a login that was not refused
	traitFormLogin                    // any login outside an API
)
