"""The arrays that kernels read and write. They are flat unless a shape is given."""

from typing import NamedTuple

from sirenserve.engine.kernels.team import Array

Range = tuple[int, int]

PADDING = 512  # spare elements after an array, so that a whole team can load at its end
CHUNK = 512  # rows that a CPU reweights together, within its first cache
NOTHING = -1e4  # the logarithm of zero, in tables

# Priors are also kept on grids of step COARSEST_STEP / 2^level, from z = 0.
LEVELS = 14
COARSEST_STEP = 0.125

# What a span's prior is.
DARK, SPECTRAL, BRIGHT = range(3)
# The columns of `Block.spans`. From LEVEL on: where each level starts, and where the last ends.
START, COUNT, KIND, GROUP, IS_INJECTIONS, NODE, NODES, PRIOR, LEVEL = range(9)
SPAN_COLUMNS = LEVEL + LEVELS + 1
# `KernelSettings.bandwidth`.
SCOTT, SILVERMAN, BIWEIGHT = range(3)

# The columns of `Block.spins`: places from −1 to 1, and for each form ln of a constant factor.
CHI_EFF_COLUMN, CHI_EFF_WEIGHT, FIRST_MAGNITUDE, FIRST_TILT, COMPONENTS_WEIGHT = 0, 1, 2, 4, 6
# The head of `Tables.spins`: the kind of model, 1 for χ_eff or else 2, and ln isotropic share.
SPIN_KIND, BODIES, ISOTROPIC = range(3)
NO_SPINS, EFFECTIVE, COMPONENT, MIXED = range(4)  # MIXED magnitudes depend on the masses
# Then come four numbers for the curve of χ_eff or the tilts, and for each of the magnitudes: where
# its lines start, or else 0 and the centre, curvature and peak of a parabola.
FIRST_CURVE, MAGNITUDE_CURVE, OTHER_CURVE, SPIN_HEAD = range(4, 17, 4)
SPIN_CELLS = 1024


class Block(NamedTuple):
    """Whole groups of spans. A group is an event, or a block of injections."""

    spans: Array  # (spans, SPAN_COLUMNS) int32
    scales: Array  # (spans,) float64: the factor that was taken out of a span's weights and prior
    bounds: Array  # (spans, 8): the least, then the greatest, of each of its rows' four columns
    groups: Array  # (groups + 1,) int32: each group's first span

    distances: Array  # in cells of `Tables.redshift`
    log_m1: Array  # detector frame
    log_m2: Array
    log_weights: Array  # −ln(π × the Mpc in a cell), at most 0 in each span
    multiplicities: Array  # see `priors.multiplicities`; only events' rows have one

    nodes: Array  # redshift grids: the sky's first, then each counterpart's
    steps: Array  # their trapezoid weights
    node_map: Array  # the sky's fractional node number, on equal steps of √(z / (1 + z))
    masses: Array  # P on the nodes, times their steps
    levels: Array  # each dark pixel's masses on its coarser grids
    spins: Array  # columns as long as `distances`, end to end: as many as the catalogue can use


class Tables(NamedTuple):
    """The models at a batch of points. Kernels take one row of each."""

    redshift: Array  # for each cell of distance, its first z and a parabola for ln(1 + z)
    primary: (
        Array  # for each cell of ln m, a line for ln A(m1); for MIXED spins, one for the share too
    )
    primary_segments: Array  # (first ln m, cells per ln m, first cell, last ln m) of each
    secondary: Array
    secondary_segments: Array
    pairing: Array  # the slopes below and above the knee, ln knee, and 0 if there is no pairing
    psi: Array  # a line for each equal step of z / (1 + z); without a LOS file, ψ / z²
    bright_psi: Array
    all_sky: Array  # P_all ψ on the LOS file's nodes, with P_all's peak taken as 1
    spins: Array


class KernelSettings(NamedTuple):
    """A request's options, and the constants of its catalogue."""

    use_kde: bool
    bandwidth: int
    bandwidth_scale: float
    min_neff: float
    kde_points: int  # 0: not set
    max_samples: int
    variance: bool
    psi_scale: float  # z / (1 + z) times this is the way through the ψ tables
    first_node: float  # of the sky's redshift grid
    last_node: float


class Scratch(NamedTuple):
    """A team's own memory: shared memory on a GPU."""

    z: Array  # a span's first rows, or all of them
    weights: Array
    stages: Array  # for `stages.stage`, as is the next: a GPU has no use for them
    cells: Array  # int32
    prior: Array  # P ψ in bins
    smoothed: Array  # the same, convolved with the KDE's kernel
    taps: Array
    comb: Array  # with `kde_points`, P ψ at those


class Span(NamedTuple):
    """All that a team needs to know of the rows it works on."""

    block: Block
    tables: Tables
    settings: KernelSettings
    scratch: Scratch
    info: Array  # its row of `Block.spans`
    first_row: int
    rows: int
    primary_range: Range  # the part of `Tables.primary_segments` that its rows can fall in
    secondary_range: Range
    paired: bool  # whether the mass model has a pairing
    spin_kind: int
    with_prior: bool  # whether weights include P ψ at each row's own redshift
