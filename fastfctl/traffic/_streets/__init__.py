"""Street networks in seconds: their layout, their flows, and their queues."""
