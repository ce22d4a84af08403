"""The numbers by which a kernel is told which law to read."""

# The queue at the start and at the end of green, the back of the queue, and any vehicle's delay.
START, END, BACK, DELAY = range(4)
