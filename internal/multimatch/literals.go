package multimatch

import (
	"regexp/syntax"
	"slices"
	"strings"
	"unicode"
	"unicode/utf8"
)

const (
	maxClassRunes = 80 // a larger character class gives no literals
	maxProduct    = 64 // two lists of alternatives are joined only up to this many literals
)

// choice is a list of folded literals of which a match holds at least one. If the empty literal is
// among them, it says nothing.
type choice []string

var anything = choice{""}

// shape is what is known of every text that an expression matches.
type shape struct {
	exact  bool   // the text is one of prefix, which equals suffix
	prefix choice // it starts with one of these
	suffix choice // it ends with one of these
	inner  choice // it holds one of these: the most selective choice found
}

var unknown = shape{prefix: anything, suffix: anything, inner: anything}

func exactly(texts choice) shape {
	return shape{exact: true, prefix: texts, suffix: texts, inner: texts}
}

// requiredLiterals returns folded literals of which each match holds one, or nil if it finds none.
func requiredLiterals(tree *syntax.Regexp) []string {
	// Looking for these costs more than it saves, for nearly every text has one.
	everywhere := func(literal string) bool { return literal == "" || literal == "/" || literal == "." }
	if inner := shapeOf(tree).inner; !slices.ContainsFunc(inner, everywhere) {
		return inner
	}
	return nil
}

func shapeOf(tree *syntax.Regexp) shape {
	switch tree.Op {
	case syntax.OpEmptyMatch, syntax.OpBeginLine, syntax.OpEndLine, syntax.OpBeginText, syntax.OpEndText,
		syntax.OpWordBoundary, syntax.OpNoWordBoundary:
		return exactly(anything)
	case syntax.OpLiteral:
		return exactly(choice{strings.Map(foldRune, string(tree.Rune))})
	case syntax.OpCharClass:
		return classShape(tree.Rune)
	case syntax.OpCapture:
		return shapeOf(tree.Sub[0])
	case syntax.OpPlus:
		repeated := shapeOf(tree.Sub[0])
		repeated.exact = false
		return repeated
	case syntax.OpQuest:
		return either([]shape{shapeOf(tree.Sub[0]), exactly(anything)})
	case syntax.OpAlternate:
		branches := make([]shape, len(tree.Sub))
		for i, sub := range tree.Sub {
			branches[i] = shapeOf(sub)
		}
		return either(branches)
	case syntax.OpConcat:
		whole := exactly(anything)
		for _, sub := range tree.Sub {
			whole = sequence(whole, shapeOf(sub))
		}
		return whole
	}
	return unknown
}

func classShape(ranges []rune) shape {
	var texts choice
	for i := 0; i < len(ranges); i += 2 {
		for r := ranges[i]; r <= ranges[i+1]; r++ {
			if texts = append(texts, string(foldRune(r))); len(texts) > maxClassRunes {
				return unknown
			}
		}
	}
	if len(texts) == 0 {
		return unknown
	}
	return exactly(texts.distinct())
}

func either(branches []shape) shape {
	all := shape{exact: true}
	for _, branch := range branches {
		all.exact = all.exact && branch.exact
		all.prefix = append(all.prefix, branch.prefix...)
		all.suffix = append(all.suffix, branch.suffix...)
		all.inner = append(all.inner, branch.inner...)
	}
	all.prefix, all.suffix, all.inner = all.prefix.distinct(), all.suffix.distinct(), all.inner.distinct()
	return all
}

func sequence(left, right shape) shape {
	both := shape{prefix: left.prefix, suffix: right.suffix, inner: rarer(left.inner, right.inner)}
	seam, ok := join(left.suffix, right.prefix)
	if !ok {
		return both
	}
	both.exact = left.exact && right.exact
	both.inner = rarer(both.inner, seam)
	if left.exact {
		both.prefix = seam
	}
	if right.exact {
		both.suffix = seam
	}
	return both
}

// join returns each head followed by each tail, unless that is too much.
func join(heads, tails choice) (choice, bool) {
	const longEnough = 32
	if len(heads)*len(tails) > max(maxProduct, len(heads), len(tails)) || len(heads[0]) > longEnough {
		return nil, false
	}
	if len(heads) == 1 && heads[0] == "" {
		return tails, true
	} else if len(tails) == 1 && tails[0] == "" {
		return heads, true
	}
	joined := make(choice, 0, len(heads)*len(tails))
	for _, head := range heads {
		for _, tail := range tails {
			joined = append(joined, head+tail)
		}
	}
	return joined.distinct(), true
}

func (c choice) distinct() choice {
	slices.Sort(c)
	return slices.Compact(c)
}

func rarer(a, b choice) choice {
	if b.cost() < a.cost() {
		return b
	}
	return a
}

// cost guesses how often a choice occurs in ordinary text, and charges a little for each literal.
func (c choice) cost() float64 {
	const perLiteral = 1e-7
	total := 0.0
	for _, literal := range c {
		if literal == "" {
			return 1e9
		}
		total += likelihood(literal) + perLiteral
	}
	return total
}

// everyday holds pieces of most targets and agents. It guides the choice of literals, so it
// affects speed only.
const everyday = "mozilla/5.0 (windows nt 10.0; win64; x64) applewebkit/537.36 (khtml, like gecko) chrome/120.0.0.0 " +
	"mobile safari/ firefox/ (macintosh; intel mac os x) (linux; android) (iphone; (compatible; bot/ +https://www. .com/ " +
	"/index.php?page= /index.html /wp-content/uploads/ /wp-content/plugins/ /wp-content/themes/ /wp-includes/js/ /wp-admin/ " +
	"/assets/css/style.min.css?ver= /static/images/ /vendor/jquery.min.js .json .jpg .png /admin/ /api/v1/ /user/ &id="

// everydayPairs has a bit for each two bytes that follow each other in everyday, and byteChance is
// how likely each byte is.
var everydayPairs, byteChance = func() (pairs [256][4]uint64, chance [256]float64) {
	for i := 1; i < len(everyday); i++ {
		pairs[everyday[i-1]][everyday[i]/64] |= 1 << (everyday[i] % 64)
	}
	for c := range chance {
		switch {
		case c == '/' || c == '.':
			chance[c] = 1.0 / 2
		case 'a' <= c && c <= 'z', '0' <= c && c <= '9', strings.ContainsRune("-_=&? ", rune(c)):
			chance[c] = 1.0 / 5
		default:
			chance[c] = 1.0 / 100
		}
	}
	return pairs, chance
}()

func likelihood(literal string) float64 {
	chance, mayBeEveryday := 1.0, uint64(1)
	for i := range min(len(literal), 12) {
		c := literal[i]
		if chance *= byteChance[c]; i > 0 {
			mayBeEveryday &= everydayPairs[literal[i-1]][c/64] >> (c % 64)
		}
	}
	if mayBeEveryday != 0 && strings.Contains(everyday, literal) {
		chance += 0.1
	}
	return chance
}

// foldRune maps all the letter cases of r to one: the lower case, if that is ASCII.
func foldRune(r rune) rune {
	if r >= utf8.RuneSelf {
		for first, other := r, unicode.SimpleFold(r); other != first; other = unicode.SimpleFold(other) {
			r = min(r, other)
		}
	}
	if 'A' <= r && r <= 'Z' {
		r += 'a' - 'A'
	}
	return r
}
