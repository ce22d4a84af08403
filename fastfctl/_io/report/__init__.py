"""A street network's results as one page that needs no other file.

markup      Elements, in which users' text stays text.
cells       Numbers as a person reads them.
tables      The tables of groups and junctions.
map         The network, coloured by delay.
plans       The greens of a junction through its cycle.
corridors   The busiest roads, in time and space.
write       The public function, which puts the page together.
"""
