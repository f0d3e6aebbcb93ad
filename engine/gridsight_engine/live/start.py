"""The compiled code that a live grid needs before its first event."""

from gridsight_engine.events import order
from gridsight_engine.jit.ahead import Entry, load_side_by_side
from gridsight_engine.pockets.renewal import find_pockets
from gridsight_engine.pockets.repairs import restore_pockets
from gridsight_engine.solver.kernels import build, cold, restoration, signals, step, supply, survey

# The halves take about equally long, and share few kernels.
_STEPS = (Entry(cold.run_cold, long=True), Entry(step.settle))
_THE_REST = (
    Entry(order.weigh),
    Entry(order.weigh_many),
    Entry(build.wire),
    Entry(supply.find_roles),
    Entry(build.list_points),
    Entry(signals.count_meters, long=True),
    Entry(signals.set_signal),
    Entry(signals.add_meters),
    Entry(survey.find_unobservable),
    Entry(survey.find_unobservable_branches),
    Entry(restoration.restore),
    Entry(find_pockets),
    Entry(restore_pockets),
)


def load_kernels() -> None:
    """A first start compiles them on two cores. Without this, each is compiled on first use."""
    load_side_by_side(_STEPS, _THE_REST)
