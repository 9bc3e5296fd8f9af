package crawlers

import "time"

// cache holds at most limit entries in two generations. When the newer is full, the older is forgotten.
type cache[K comparable, V any] struct {
	limit        int
	newer, older map[K]cached[V]
	evicted      int64
}

type cached[V any] struct {
	value   V
	expires time.Time
}

func (c *cache[K, V]) get(key K, now time.Time) (value V, ok bool) {
	entry, ok := c.newer[key]
	if !ok {
		entry, ok = c.older[key]
	}
	return entry.value, ok && now.Before(entry.expires)
}

func (c *cache[K, V]) put(key K, value V, expires time.Time) {
	if c.newer == nil || len(c.newer) >= c.limit/2 {
		c.evicted += int64(len(c.older))
		c.newer, c.older = map[K]cached[V]{}, c.newer
	}
	delete(c.older, key)
	c.newer[key] = cached[V]{value, expires}
}

func (c *cache[K, V]) len() int { return len(c.newer) + len(c.older) }

func (c *cache[K, V]) clear() { c.newer, c.older = nil, nil }
