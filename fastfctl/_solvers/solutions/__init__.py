"""What a solver returns: the laws of the queue and the delay in the steady state."""
