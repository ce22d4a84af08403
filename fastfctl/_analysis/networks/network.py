"""The public network: a layout that can be solved."""

from fastfctl._analysis.networks.decomposition import DEFAULT_STATES, NetworkSolution, decompose
from fastfctl._models.network import NetworkLayout
from fastfctl._solvers.base import Solver
from fastfctl._util.validate import whole

__all__ = ["Network"]

# A chosen limit on time and memory, which grow with the states in a slot.
_MOST_STATES = 256


class Network(NetworkLayout):
    """Signals with a common cycle, and links that carry the departures of one to the next.

    Parameters
    ----------
    cycle : int
        The common cycle. It is in whole slots, as are all times of a network.

    Attributes
    ----------
    cycle : int
        The common cycle.
    signals : mapping
        The `green`, `start` and `arrivals` of each signal, by name.
    links : tuple
        The `source`, `target`, `travel` and `share` of each link.
    loads : dict
        The load of each signal, by name.

    References
    ----------
    Boon and van Leeuwaarden (2016), Networks of fixed-cycle intersections.

    Examples
    --------
    >>> import fastfctl as ff
    >>> net = ff.Network(cycle=20)
    >>> net.add_signal("a", green=10, arrivals=ff.Poisson(0.15))
    >>> net.add_signal("b", green=10, start=2)
    >>> net.add_link("a", "b", travel=5, share=0.5)
    >>> net.loads
    {'a': 0.3, 'b': 0.15}
    """

    def solve(
        self, method: str | Solver = "auto", *, max_states: int = DEFAULT_STATES
    ) -> NetworkSolution:
        """Solve each signal in turn, with the departures of those upstream as its arrivals.

        This is an approximation. It takes a signal's arrivals to be independent from cycle to
        cycle and from link to link, and so tends to underestimate long queues: check downstream
        loads above 0.7 with `simulate`.

        Parameters
        ----------
        method : str or Solver
            As for `ff.solve`.
        max_states : int
            The hidden states a slot that departures may keep, from 1 to 256. Arrivals keep four
            times as many.

        Returns
        -------
        NetworkSolution
            What `ff.solve` returns, by signal name. Its ``pruning_error[name]`` bounds what
            `max_states` cost.

        Raises
        ------
        UnstableError
            If a signal has a load of 1 or more.
        ValueError
            If the links form a loop.

        References
        ----------
        Boon and van Leeuwaarden (2016), Algorithm 3.

        Examples
        --------
        >>> import fastfctl as ff
        >>> net = ff.Network(cycle=20)
        >>> net.add_signal("a", green=10, arrivals=ff.Poisson(0.15))
        >>> net.add_signal("b", green=10)
        >>> net.add_link("a", "b", travel=5)
        >>> round(net.solve()["b"].queue().mean(), 3)
        0.3...
        """
        return decompose(self, method, whole("max_states", max_states, 1, _MOST_STATES))
