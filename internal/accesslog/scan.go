package accesslog

import "bytes"

func isDigit(c byte) bool { return c-'0' <= 9 }

func isLetter(c byte) bool { return (c|0x20)-'a' < 26 }

func isCapital(c byte) bool { return c-'A' < 26 || c == '_' }

// hexValue returns -1 for what is not a hexadecimal digit.
func hexValue(c byte) int {
	switch {
	case isDigit(c):
		return int(c - '0')
	case (c|0x20)-'a' < 6:
		return int((c|0x20)-'a') + 10
	}
	return -1
}

// hasPrefix compiles to a few comparisons of words when prefix is a constant.
func hasPrefix(text []byte, prefix string) bool {
	return len(text) >= len(prefix) && string(text[:len(prefix)]) == prefix
}

func countDigits(text []byte) int {
	n := 0
	for n < len(text) && isDigit(text[n]) {
		n++
	}
	return n
}

// parseNumber reads text that is all digits.
func parseNumber(text []byte) (int64, bool) {
	const maxDigits = 18
	var value int64
	for _, c := range text {
		if !isDigit(c) {
			return 0, false
		}
		value = value*10 + int64(c-'0')
	}
	return value, len(text) > 0 && len(text) <= maxDigits
}

// parseStatus reads three digits.
func parseStatus(text []byte) (uint16, bool) {
	if len(text) != 3 {
		return 0, false
	}
	a, b, c := text[0]-'0', text[1]-'0', text[2]-'0'
	return uint16(a)*100 + uint16(b)*10 + uint16(c), a <= 9 && b <= 9 && c <= 9
}

// cutWord splits text at its first space.
func cutWord(text []byte) (word, rest []byte) {
	if space := bytes.IndexByte(text, ' '); space >= 0 {
		return text[:space], text[space+1:]
	}
	return text, nil
}

// closingQuote returns the index of the first quote that no backslash escapes, or -1.
func closingQuote(text []byte) int {
	for from := 0; ; {
		n := bytes.IndexByte(text[from:], '"')
		if n < 0 {
			return -1
		}
		at := from + n
		run := at
		for run > 0 && text[run-1] == '\\' {
			run--
		}
		if (at-run)%2 == 0 {
			return at
		}
		from = at + 1
	}
}

// cutQuoted splits text, which follows an opening quote, at the closing one. A field that was cut
// short, as syslog does to long lines, runs to the end.
func cutQuoted(text []byte) (field, rest []byte) {
	if end := closingQuote(text); end >= 0 {
		return text[:end], text[end+1:]
	}
	return text, nil
}

// present returns nothing for the dash that stands for a missing value.
func present(field []byte) []byte {
	if len(field) == 1 && field[0] == '-' {
		return nil
	}
	return field
}
