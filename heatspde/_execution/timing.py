"""Running one job against the clock."""

import math
import time
from dataclasses import dataclass

import numpy as np

import grf
from heatspde._config import build
from heatspde._config.schema.config import Config
from heatspde._execution.compute import Compute
from heatspde._execution.engine import drive
from heatspde._execution.task import Job
from heatspde._numerics.executors.choice import compiles, load_compiled


@dataclass(frozen=True)
class RunSummary:
    """What a command did: `work` values × steps, over `steps` steps, in `seconds`."""

    path: str
    config: Config
    steps: int
    work: int
    seconds: float


def work_of(config: Config, steps: int) -> int:
    """The work of taking all members through `steps` steps, in values × steps."""
    return math.prod(config.grid.shape) * (config.members or 1) * steps


def load_kernel(config: Config, steps: bool = True) -> None:
    """Load or compile the kernels now, where Ctrl-C can reach and no clock is running."""
    # A tiny sample loads those for noise and transforms. A run that `steps` may need more.
    grf.sample(grf.White(), 8, dtype=config.dtype)
    if steps and compiles(build.equation(config)):
        load_compiled(np.dtype(config.dtype))


def timed(job: Job, config: Config, tasks: int, compute: Compute, work: int) -> float:
    """Run one job that splits into `tasks` parts, and return the seconds that it took."""
    with compute.engine(tasks) as engine:
        if not compute.remote:
            load_kernel(config)
        start = time.perf_counter()
        drive([job], engine, compute.ticker(work))
        return time.perf_counter() - start
