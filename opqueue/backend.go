package opqueue

// Backend returns what the queue writes to. Whoever reads or watches the table does so through the
// same handle, which alone can tell the queue's writes from damage.
func (q *OpQueue) Backend() Backend { return q.backend }
