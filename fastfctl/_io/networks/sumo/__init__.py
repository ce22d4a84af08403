"""A SUMO network with its traffic, as a street network.

demand     The vehicles, trips and flows of route files, in their busiest hour.
routing    The edges that each of them takes.
driving    How SUMO's drivers discharge a queue and travel, as measured in SUMO.
counts     Their flows from stop line to stop line.
lanes      The lanes of a signal's approaches, with their share of each movement.
side_roads The roads that give way just before a signal.
legs       The ways between lane groups, and the room that queues have on them.
programs   What a signal's program lets each lane do, and what a new plan must keep of it.
read       All of it, as `Streets`.
write      A new plan, as an additional file.
"""
