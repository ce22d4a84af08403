# The public names. Type checkers read this file, and so do `lazy_loader` and `_public` at run time.
# The imports must be relative for `lazy_loader`, and `name as name` marks a name as exported.

from . import approx as approx
from . import jit as jit
from . import lattice as lattice
from . import plot as plot
from . import traffic as traffic
from ._analysis.measures.gradient import gradient as gradient
from ._analysis.measures.means import mean_delay as mean_delay
from ._analysis.measures.means import mean_overflow as mean_overflow
from ._analysis.measures.means import prob_no_overflow as prob_no_overflow
from ._analysis.measures.means import var_overflow as var_overflow
from ._analysis.measures.quantiles import delay_quantile as delay_quantile
from ._analysis.measures.quantiles import queue_quantile as queue_quantile
from ._analysis.measures.result import Result as Result
from ._analysis.measures.tails import delay_tail as delay_tail
from ._analysis.measures.tails import queue_tail as queue_tail
from ._analysis.networks.network import Network as Network
from ._analysis.simulation import simulate as simulate
from ._analysis.solve import solve as solve
from ._analysis.transient import transient as transient
from ._analysis.zeros import roots as roots
from ._models.laws import Bernoulli as Bernoulli
from ._models.laws import Binomial as Binomial
from ._models.laws import CompoundPoisson as CompoundPoisson
from ._models.laws import Empirical as Empirical
from ._models.laws import Geometric as Geometric
from ._models.laws import Law as Law
from ._models.laws import NegativeBinomial as NegativeBinomial
from ._models.laws import Poisson as Poisson
from ._models.laws import fit as fit
from ._models.pattern import Pattern as Pattern
from ._models.queues import FCTL as FCTL
from ._models.queues import BulkQueue as BulkQueue
from ._models.queues import Model as Model
from ._models.queues import PeriodicSignal as PeriodicSignal
from ._models.queues import RandomCycle as RandomCycle
from ._solvers.contour.method import Contour as Contour
from ._solvers.inversion import invert_pgf as invert_pgf
from ._solvers.matrix.method import Matrix as Matrix
from ._solvers.roots.method import Roots as Roots
from ._solvers.solutions.base import Solution as Solution
from ._solvers.solutions.distribution import Distribution as Distribution
from ._studies.sweep.api import sweep as sweep
from ._studies.timing.api import allocate_green as allocate_green
from ._studies.timing.api import optimize_cycle as optimize_cycle
from ._studies.timing.offsets import optimize_offsets as optimize_offsets
from ._util.errors import AccuracyWarning as AccuracyWarning
from ._util.errors import Status as Status
from ._util.errors import UnstableError as UnstableError

__version__: str
