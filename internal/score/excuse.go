package score

// led reports whether a page that the client really loaded asked for the path. A page may ask for
// anything, and that is the site's doing.
func (j *judgement) led(f *Facts) bool {
	c := j.client
	if f.site == 0 {
		return c.visitor() && c.quiet
	}
	return c.visitor() && j.fromThisSite(f) || c.lastPage != 0 && uint16(f.page) == c.lastPage
}

// published reports whether a file that is named like a probe is one that the site means to offer.
// In an outage, good standing vouches for it.
func (j *judgement) published(r *rule, f *Facts) bool {
	return r.Linkable && f.has(traitInFolder) && (f.has(traitFound) && !j.fresh || f.has(traitFound|traitOutage) && j.trusted)
}

// Limits on excuses.
const (
	onePage     = 3  // seconds in which a page's images are all asked for
	forOnePage  = 24 // requests
	forVisitor  = 48 // requests until the renewal
	renewal     = 3600
	reloadPause = 60
)

// excuse reports whether someone else may have chosen the URL: a page that embeds it to get its
// readers banned here, or this site, whose pages load files that are named like probes. A referer
// can be forged, so the excuse runs out.
func (j *judgement) excuse(f *Facts) bool {
	c := j.client
	if j.pause >= reloadPause {
		c.reloaded = 0
	}
	// A page asks for the same at each load, whereas a scanner learns nothing from asking again.
	if !j.fresh && f.has(traitEmbeddable) && !f.has(traitQuery) && c.reloaded < forOnePage {
		c.reloaded++
		return true
	}
	if c.visitor() && c.excuseAge > renewal {
		c.excused = 0
	}
	if c.excused == 0 {
		c.excuseAge = 0
	}
	if c.excused >= forVisitor || !j.plausible(f) {
		return false
	}
	c.excused++
	return true
}

func (j *judgement) plausible(f *Facts) bool {
	c := j.client
	within := func(seconds int32) bool { return c.excuseAge <= seconds && c.excused < forOnePage }
	linked := c.visitor() && f.has(traitFound) && f.has(traitInFolder|traitQuery)
	switch {
	case j.fromThisSite(f):
		// Scanners like to name the site itself. A stranger is believed only for one file that is there.
		believed := c.visitor() || c.excused == 0 && f.has(traitFound)
		return linked || c.visitor() && !j.fresh || believed && f.has(traitEmbeddable) && within(onePage)
	case f.has(traitEmbeddable):
		return c.visitor() || !j.fresh || within(onePage)
	case f.has(traitUnreferred):
		return linked && c.quiet || c.visitor() && within(1)
	}
	return false
}
