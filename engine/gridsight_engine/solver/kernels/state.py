"""The engine's arrays, and the invariants that hold between steps.

A section is the buses that closed switches without a usable flow fuse. Kirchhoff's law holds for
each section by itself, so a closed switch with a usable flow acts as a metered branch does.

Numbering, with n buses, S switches and L links (the branches, then the switches):

    variable  b < n: the angle at bus b;  n + c: the time reference of component c
    factor    l < L: the flow on branch l, or switch l's "both ends are equal";
              L + b: the injection at the section whose first bus is b;  L + n + b: the angle at b
    quantity  what a point measures, numbered like the factors, but an injection is its own bus's;
              L + 2n + s: the flow through switch s;  L + 2n + S + e: the power of equipment e

Invariants:

1. A factor is present (not ABSENT) exactly when its equation holds and its buses are energized.
2. The INNER and CROSSING factors are a largest independent set. A SPARE factor lies in one island.
3. Every variable of an island but its probe is owned by an INNER factor, which lies in the island
   and sends that variable variance 0. The variable's parent is another of the factor's variables,
   and parents lead to the probe, so no zero variance rests only on itself.
4. A CROSSING factor touches several islands, sends infinite variance everywhere, and owns one of
   its islands. No r of them lie within r + 1 islands: if they did, those would be one island.
"""

from typing import Annotated, NamedTuple, TypeVar

from gridsight_engine.solver.kernels.containers import (
    Bytes,
    Cell,
    Floats,
    Ints,
    Longs,
    Pool,
    Set,
    Stack,
)

T = TypeVar("T")

# An array's length is one of `build.Sizes`. A group's length is that of its members that name none.
ByBus = Annotated[T, "buses"]
ByLink = Annotated[T, "links"]
ByEnd = Annotated[T, "ends"]
ByVariable = Annotated[T, "variables"]
ByFactor = Annotated[T, "factors"]
ByEdge = Annotated[T, "edges"]
ByQuantity = Annotated[T, "quantities"]
ByPoint = Annotated[T, "points"]
ByDevice = Annotated[T, "devices"]

ABSENT, SPARE, INNER, CROSSING = range(4)
DOOMED = 4
"""Only during a split pass: an INNER factor that has received an infinite variance."""

NEVER, ALWAYS, WITH_GENERATOR = range(3)
"""When a bus is a supply. The last is while one of its generators is connected."""


class Network(NamedTuple):
    """The grid's wiring, which never changes."""

    buses: int
    branches: int
    links: int
    ends: ByEnd[Ints]
    """Link l joins buses ends[2l] and ends[2l + 1]."""
    start: Annotated[Ints, "starts"]
    """Bus b has links link[start[b]:start[b + 1]], to buses far[start[b]:start[b + 1]]."""
    link: ByEnd[Ints]
    far: ByEnd[Ints]
    supply: ByBus[Bytes]
    """By bus: NEVER, ALWAYS or WITH_GENERATOR."""
    draws: ByBus[Bytes]
    """By bus: whether it can draw power. A component without such a bus is idle."""
    zero_injection: ByBus[Bytes]
    order: ByBus[Ints]
    """By bus: its place in reports."""
    equipment_bus: Annotated[Ints, "equipment"]
    equipment_kind: Annotated[Bytes, "equipment"]
    first_equipment: Annotated[Ints, "equipped_buses"]
    """By bus, like `Telemetry.unknown_equipment`. Both are empty in a grid without equipment."""
    next_equipment: Annotated[Ints, "equipment"]


class Telemetry(NamedTuple):
    """The point list, and which points are usable."""

    devices: int
    kind: ByPoint[Bytes]
    first_of_kind: Annotated[Ints, "kinds"]
    """The first quantity that such points measure, or NONE."""
    quantity: ByPoint[Ints]
    """NONE for a point that this model has no use for."""
    device: ByPoint[Ints]
    pseudo: ByPoint[Bytes]
    timeless: ByPoint[Bytes]
    """Whether the point is knowledge and not telemetry, so that a silent feed leaves it usable."""
    cost: ByPoint[Floats]
    first_of_device: ByDevice[Ints]
    next_of_device: ByPoint[Ints]
    via: ByDevice[Ints]
    """By device: the front end through which it reports, or NONE."""
    first_behind: ByDevice[Ints]
    """By device, like `next_behind`: a list of those that report through it."""
    next_behind: ByDevice[Ints]
    first_pseudo: Annotated[Ints, "pseudo_quantities"]
    """By quantity. Empty when the list has no pseudo rows."""
    next_pseudo: Annotated[Ints, "pseudo_points"]
    pseudo_angles: Annotated[Ints, "pseudo_angles"]
    usable: ByPoint[Bytes]
    meters: ByQuantity[Ints]
    """By quantity: its usable telemetry points. A switch's own factor, a zero injection,
    disconnected equipment, and a bus whose equipment is all known each count one more."""
    unknown_equipment: Annotated[Ints, "equipped_buses"]
    names_equipment: int
    """Whether any point is on equipment. If none is, suggestions speak of whole buses alone."""


class Signals(NamedTuple):
    """The latest word on each element. `Numbering` gives the first signal of each kind."""

    first_device: int
    first_end: int
    first_equipment: int
    first_heard: int
    feed_heard: int
    value: Annotated[Bytes, "signals"]
    pending_quantities: ByFactor[Set]
    pending_links: ByLink[Set]
    pending_supplies: Annotated[Set, "equipped_buses"]
    """Buses at which a generator has been switched."""


class Topology(NamedTuple):
    closed: ByLink[Bytes]
    fusing: ByLink[Bytes]
    """By link: whether it is a closed switch without a usable flow."""
    section: Ints
    """By bus: the first bus of its section."""
    next_in_section: Ints
    """A ring through each section's buses."""
    component: Ints
    components: Pool
    size: Ints
    supplies: Ints
    """By component, like `drawing`: how many of its buses supply, and how many can draw power."""
    drawing: Ints
    supplying: Bytes
    """By bus: whether it counts in `supplies`."""
    energized_components: Cell
    energized_buses: Cell
    first_angle: Ints
    """By component: a list of the buses with a present angle factor, the reference's edges."""
    next_angle: Ints
    previous_angle: Ints
    references: Cell


class Messages(NamedTuple):
    """The variances at the fixed point. They are only ever 0 or infinite, so roles encode them."""

    role: ByFactor[Bytes]
    owned: ByFactor[Ints]
    """By INNER factor: the one variable to which it sends variance 0."""
    owner: Ints
    parent: Ints
    rank: Cell


class Islands(NamedTuple):
    of: Ints
    """By variable: the island whose probe gives it variance 0. NONE for a de-energized bus."""
    live: Pool
    probe: Ints
    size: Ints
    """Buses only: a reference that is alone has size 0 and is not reported."""
    reported: Cell


class Matching(NamedTuple):
    """Factors matched to islands: the small graph of the paper's Algorithm 2."""

    owner: Ints
    merged_into: Ints
    """Union-find. Only the restoration's trial matching ever merges."""


class Identity(NamedTuple):
    """Island ids, and what the current step has moved."""

    of_bus: Longs
    """0 for a de-energized bus."""
    of_island: ByVariable[Longs]
    settled_size: ByVariable[Ints]
    """By island: its size when the step began. Like `of_island`, 0 for a free slot."""
    next_id: Cell
    """0 before the first cold run."""
    moved: Set
    was: Ints
    """By moved bus: its island when the step began."""
    unread: Set
    """Buses whose id has changed since a reader last asked."""


class Restoration(NamedTuple):
    outdated: Cell
    chosen: ByFactor[Set]
    trial: ByVariable[Matching]
    candidates: ByFactor[Stack]
    factors: ByQuantity[Stack]
    """With `quantities` and `points`: a row for each element of each chosen entry."""
    quantities: ByQuantity[Ints]
    points: ByQuantity[Ints]


class Scratch(NamedTuple):
    """Working space. A mark counts only while it equals the stamp that its pass drew."""

    clock: Cell
    variables: ByEdge[Ints]
    factors: ByEdge[Ints]
    variable_mark: Longs
    factor_mark: ByFactor[Longs]
    island_mark: Longs
    verdict: Longs
    met_at: ByFactor[Ints]
    came_from: Ints
    reached: Stack
    near: Stack
    far: Stack
    joined: Stack
    members: Stack
    islands: Stack
    other_islands: Stack
    found: ByQuantity[Stack]
    """What a kernel hands back to Python. A cold run keeps its branches between islands here."""
    cuts: Stack
    cut_inside: Ints
    cut_outside: Ints
    cut_cause: Ints
    head: Ints
    chain: ByEdge[Ints]
    chain_island: ByEdge[Ints]
    chain_variable: ByEdge[Ints]
    foothold: Ints
    stayed: Ints
    tally: Ints
    lowest: Ints
    claim: Longs
    claim_size: Ints
    keys: ByFactor[Floats]


class Effort(NamedTuple):
    """Work, counted in the edges of the graph that are read."""

    spent: Cell
    allowed: Cell
    warm_budget: Cell
    gained: Cell
    """Quantities that have become known since the last cold run, less those that were lost."""
    sent: Cell
    """Ever: the variances that factors have sent to variables, each in place of another."""


class State(NamedTuple):
    network: Network
    telemetry: Telemetry
    signals: Signals
    topology: ByBus[Topology]
    messages: ByVariable[Messages]
    islands: ByVariable[Islands]
    matching: ByVariable[Matching]
    identity: ByBus[Identity]
    restoration: Restoration
    scratch: ByVariable[Scratch]
    effort: Effort
