"""New cycles, splits and offsets for a street network.

controllers   A controller's cycle as a ring of intervals, and what a plan may do to it.
junctions     The controllers of a network that names only its junctions.
origin        What the file of a network knows beyond its lane groups.
model         The quick model of profiles, on which plans are searched.
offsets       The starts of all controllers at once.
cycles        Which controllers share which cycle.
search        The search, which gives a few good plans.
retimed       A network under a new plan.
judge         The simulation that chooses between those plans.
api           The public function.
"""
