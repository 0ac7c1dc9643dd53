"""The two paths of a protected flow, which are its legs, under either kind of queues."""
