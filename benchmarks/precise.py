"""The overflow's measures to about 40 digits, against which the methods' digits are counted.

The zeros come from `ff.roots` and are refined in mpmath on a φ that is written out here. The
measures are differences of the product formula, so nothing is shared with the library's expansions.
Turning lanes are left out.
"""

import mpmath as mp

import fastfctl as ff

# Read from laws, since ASV runs this under the first release too, which keeps them elsewhere.
PANJER = ff.Poisson(1.0)._kind
TABLE = ff.Empirical([0.5, 0.3, 0.2])._kind


def _pgf(law):
    mean, shape, single = map(mp.mpf, (law.mean, law.shape, law.single))
    if law.kind == PANJER and shape > 0:
        trials = int(mp.nint((mean - single) / shape))
        return lambda z: (1 + (mean - single) / trials * (z - 1)) ** trials * (1 + single * (z - 1))
    if law.kind == PANJER:
        return lambda z: (
            (1 + shape * (z - 1)) ** (mean / shape) if shape else mp.exp(mean * (z - 1))
        )
    table = [probability / mp.fsum(law.table) for probability in map(mp.mpf, law.table)]

    def polynomial(z):
        return mp.fsum(probability * z**k for k, probability in enumerate(table))

    if law.kind == TABLE:
        return polynomial
    return lambda z: mp.exp(mean * (polynomial(z) - 1) / mp.fdot(enumerate(table)))


def _characteristic(model):
    """The function from z to B(z)/z and φ(z)."""
    form = model._form()
    slot = _pgf(form.arrivals)
    extra = _pgf(form.extra)
    stall = mp.mpf(form.stall)

    def at(z):
        y = slot(z)
        u = y * (1 - stall + stall * z) / z
        terms = [
            y ** int(red) * slot(1 + red % 1 * (z - 1)) * u ** int(green)
            for _, green, red in form.cycles.tolist()
        ]
        return u, extra(z) * mp.fdot(form.cycles[:, 0], terms) / mp.fsum(form.cycles[:, 0])

    return at


def _refined(at, zero):
    def gap(z):
        # Far outside the disk, one exponential can take mpmath for ever.
        if abs(z) > 2:
            raise ArithmeticError(f"no zero was found near {zero}")
        return at(z)[1] - 1

    start = mp.mpc(zero)
    return mp.findroot(gap, (start, start * (1 + 1e-14)), tol=1e-90, verify=False)


def precise_zeros(model, zeros):
    """The true zeros next to these."""
    with mp.workdps(40):
        at = _characteristic(model)
        return [complex(_refined(at, zero)) for zero in zeros]


def precise_measures(model):
    """The measures by name. Their absolute error is near 1e-50."""
    with mp.workdps(200):
        at = _characteristic(model)
        upper = [
            (at(_refined(at, zero))[0], zero.imag)
            for zero in ff.roots(model)[1:]
            if zero and zero.imag >= 0
        ]
        inner = [u for u, _ in upper] + [mp.conj(u) for u, height in upper if height]

        def log_transform(z):
            u, phi = at(z)
            product = mp.fprod((other - u) / (other - 1) for other in inner)
            return mp.log(((1 - u) / (1 - phi) * product).real)

        step = mp.mpf(10) ** -35
        far_left, left, right, far_right = (log_transform(mp.exp(k * step)) for k in (-2, -1, 1, 2))
        return {
            "mean_overflow": float((right - left) / (2 * step)),
            "var_overflow": float((far_left + far_right - left - right) / (3 * step**2)),
            "prob_no_overflow": float(mp.exp(log_transform(step**4) - left)),
        }
