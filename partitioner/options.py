"""What a user chooses about a partitioning, with its defaults and limits."""

from dataclasses import dataclass
from typing import Literal, get_args

Algorithm = Literal["random", "grid", "balance", "random-degree", "degree", "degree-io", "window"]
Duplicates = Literal["keep", "drop"]

ALGORITHMS: tuple[Algorithm, ...] = get_args(Algorithm)
HASHED: tuple[Algorithm, ...] = "random", "grid", "random-degree"
MAX_MACHINES = 4096
MAX_BUFFER = 2**30

DEFAULT_ALGORITHM: Algorithm = "degree-io"
DEFAULT_MAX_BUFFER = 4_000_000
PAPER_MAX_IMBALANCE = 1.1
WINDOW_MAX_IMBALANCE = 1.05
DEFAULT_MAX_VERTEX_IMBALANCE = 1.2


class OptionError(ValueError):
    """An option is outside its limits."""


@dataclass(frozen=True)
class Options:
    """The arguments of `Partitioner`, checked."""

    machines: int
    algorithm: Algorithm = DEFAULT_ALGORITHM
    seed: int = 0
    max_imbalance: float | None = None
    max_buffer: int = DEFAULT_MAX_BUFFER
    duplicates: Duplicates = "keep"
    expected_edges: int | None = None
    max_vertex_imbalance: float = DEFAULT_MAX_VERTEX_IMBALANCE

    @property
    def imbalance_bound(self) -> float:
        if self.max_imbalance is not None:
            return self.max_imbalance
        return WINDOW_MAX_IMBALANCE if self.algorithm == "window" else PAPER_MAX_IMBALANCE

    def __post_init__(self) -> None:
        _check_integer("the number of machines", self.machines, 1, MAX_MACHINES)
        _check_integer("the seed", self.seed, 0, 2**63 - 1)
        _check_integer("max-buffer", self.max_buffer, int(self.algorithm == "window"), MAX_BUFFER)
        if self.expected_edges is not None:
            _check_integer("expected-edges", self.expected_edges, 1, 2**53)
        _check_choice("the algorithm", self.algorithm, ALGORITHMS)
        _check_choice("duplicates", self.duplicates, get_args(Duplicates))
        if not 1 <= self.imbalance_bound <= MAX_MACHINES:
            raise OptionError(
                f"max-imbalance must be from 1 to {MAX_MACHINES}, not {self.max_imbalance}"
            )
        if not self.max_vertex_imbalance >= 1:
            raise OptionError(
                f"max-vertex-imbalance must be from 1 up, or inf, not {self.max_vertex_imbalance}"
            )


def grid_columns(machines: int) -> int:
    """Return Grid's width, with the fewest machines in a row and a column: 8 for 48, as 6 x 8."""

    def cost(columns: int) -> tuple[int, int, int]:
        rows = -(-machines // columns)
        return rows + columns, rows * columns, rows

    return min(range(1, machines + 1), key=cost)


def _check_integer(what: str, value: int, low: int, high: int) -> None:
    if isinstance(value, bool) or not hasattr(value, "__index__") or not low <= value <= high:
        raise OptionError(f"{what} must be an integer from {low} to {high}, not {value!r}")


def _check_choice(what: str, value: str, choices: tuple[str, ...]) -> None:
    if value not in choices:
        raise OptionError(f"{what} must be one of {', '.join(choices)}, not {value!r}")
