"""The derivatives behind `gradient`.

analytic       The two means by the mean arrivals, the green and the red, from the solver.
numerical      Any measure by any argument, from differences.
lines          The directions in which those differences move a model, and the kinks on the way.
differences    The derivative along one line, with its error.
"""
