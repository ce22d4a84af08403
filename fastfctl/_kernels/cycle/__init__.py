"""What a slot and a cycle do to the queue.

form           A model's numbers as its characteristic form.
slots          The laws of a red and of a green slot, and the rules of each variant.
propagation    The law of a queue pushed through a red, a green and a cycle.
tail_rows      The same in place, on the tails of a law, for the quick quantiles.
increments     The step that a long queue takes in a cycle.
held           The moments of those that an empty turning lane holds up.
always_green   The independent queue that a turning lane adds.
sizes          Rough lengths of these laws, for size limits.
"""
