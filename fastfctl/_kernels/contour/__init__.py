"""Contour integrals round the unit disk, by the trapezoid rule.

B and φ are those of `records.Form`: B is the pgf of what joins the queue in a busy green slot, and
φ = A(z)/z^g. Throughout, z = e^s with s = s₀ + iθ, primes are derivatives in s, ∫ is the mean over
the circle, and

    β = B/z = e^(-u)        k = β/(1 - β)        h = ln φ        L = ln(1 - φ)

The circle lies between z = 1 and R₀, the first real zero of 1 - φ above 1.

The queue X itself is no reflected random walk, but the time that it takes to clear is one. This
view is not in the papers. Let W be the green slots that the overflow would need to clear, with all
who join it meanwhile. Its pgf at ζ = 1/β is X(z). A red adds the clearing time C of its own
arrivals, and a green takes g slots away, so W becomes max(W + C - g, 0). The step C - g has the pgf
φ in ζ, and Pollaczek's integrals for such a walk give

    E W = -∫ k·L'        Var W = -∫ k(1 + k)·L'        ln P(W = 0) = -∫ ln(1 - β)·L'

and with b and σ² the mean and the variance of B,

    E X = (1 - b)·E W        Var X = (1 - b)²·Var W - σ²·E W        P(X = 0) = P(W = 0)

The mean is that of Theorem 2 of Boon et al. (2019).

`corrected` is the fast rule for the usual laws and timings, and `graded` is the rule for every
form. `pmf` finds the whole law of X. `phi` evaluates φ for those last two.
"""
