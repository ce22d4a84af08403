"""The queueing models, each reduced to the numbers of a characteristic form if it has one.

`base` has what all models share, and each model has a module of its own.
"""

from fastfctl._models.queues.base import BULK as BULK
from fastfctl._models.queues.base import PLAIN as PLAIN
from fastfctl._models.queues.base import ROUGH_SHAPE as ROUGH_SHAPE
from fastfctl._models.queues.base import TURNING as TURNING
from fastfctl._models.queues.base import Correlated as Correlated
from fastfctl._models.queues.base import Model as Model
from fastfctl._models.queues.base import check_one_model as check_one_model
from fastfctl._models.queues.base import require_model as require_model
from fastfctl._models.queues.bulk import BulkQueue
from fastfctl._models.queues.fctl import FCTL
from fastfctl._models.queues.periodic import PeriodicSignal
from fastfctl._models.queues.random_cycle import RandomCycle

# What builds a model. `fastfctl compare` admits these names in the text of a model.
__all__ = ["FCTL", "BulkQueue", "PeriodicSignal", "RandomCycle"]
