"""The parts of `ff.traffic.optimize`.

names      Which phases each lane group names.
rings      The ring, the barrier and the turn of each phase.
phasing    All of that with the lost times and the minimum greens, as a diagram.
delays     The delays of the lane groups, as the costs of a search.
planning   The choice of the search, and why there may be no plan.
plans      The results, and the objective over capacity.
"""
