"""Contour integrals round the unit disk, by the trapezoid rule.

B and φ are those of `records.Form`: B is the pgf of what joins the queue in a busy green slot, and
φ = A(z)/z^g. Throughout, z = e^s with s = s₀ + iθ, primes are derivatives in s, ∫ is the mean over
the circle, and

    β = B/z = e^(-u)        k = β/(1 - β)        h = ln φ        L = ln(1 - φ)

The circle lies between z = 1 and R₀, the first real zero of 1 - φ above 1. Measured in the green
slots that it takes to clear, the overflow queue X is a reflected random walk W, so Theorem 2 of
Boon et al. (2019) gives

    E W = -∫ k·L'        Var W = -∫ k(1 + k)·L'        ln P(W = 0) = -∫ ln(1 - β)·L'

and with b and σ² the mean and the variance of B,

    E X = (1 - b)·E W        Var X = (1 - b)²·Var W - σ²·E W        P(X = 0) = P(W = 0)

`phi` evaluates φ. `corrected` is the fast rule for Panjer laws at a fixed cycle, `graded` is the
rule for every form, and `pmf` finds the whole law of X.
"""
