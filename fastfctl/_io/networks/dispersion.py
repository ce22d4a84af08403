"""How far platoons spread on a link whose file does not say."""

# The spread of a link, over its travel time. Robertson's smoothing with the factor F delays a
# vehicle by a geometric time with mean 1/F - 1, and the Highway Capacity Manual (2016,
# Chapter 30) makes that 0.138 of the running time. Platoons in SUMO fit α·β = 0.14 as well.
SPREAD_SHARE = 0.138
