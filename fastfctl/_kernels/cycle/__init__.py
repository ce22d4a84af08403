"""What a slot and a cycle do to the queue."""
