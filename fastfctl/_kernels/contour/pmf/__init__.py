"""The whole law of the overflow queue, from its pgf on a circle.

`wiener_hopf` evaluates the pgf, `fft` turns its values into coefficients, and `inversion` chooses
the circles and the sizes. The symbols are those of the `contour` package.
"""
