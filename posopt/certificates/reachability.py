"""Reachability and nilpotency, read from the pattern of zeros, so that no overflow or underflow can change them."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from graphlib import CycleError, TopologicalSorter
from itertools import chain

from posopt.algebra.matrix import Matrix
from posopt.certificates.evidence import Finding, Proof, Verdict
from posopt.systems.system import System

_MOST_WORK = 100_000_000
_NAMES_SHOWN = 6

Support = frozenset[int]


@dataclass(frozen=True)
class Monomials:
    """For each state, the first (i, j) for which column j of Φ(i)B is nonzero in that state alone, or None.

    `complete` says that no later column was left unexamined.
    """

    first: list[tuple[int, int] | None]
    complete: bool

    @property
    def missing(self) -> list[int]:
        return [state for state, column in enumerate(self.first) if column is None]

    @property
    def steps(self) -> int | None:
        return None if self.missing else 1 + max(column[0] for column in self.first if column)


def monomial_columns(system: System, most_steps: int | None) -> Monomials:
    """All the inputs advance together, so the first monomial column found for a state is its earliest."""
    n, successors = system.order, [_by_column(A) for A in system.state]
    # Without delays, n steps reach all that can be reached (Coxson and Shapiro); with delays there is no such bound.
    horizon = min(filter(None, [most_steps, n if system.delays == 0 else _MOST_WORK]))
    walks = {j: _supports(successors, frozenset(rows)) for j, rows in enumerate(_by_column(system.input[0]))}
    first: list[tuple[int, int] | None] = [None] * n
    left, work = n, 0
    for step in range(horizon):
        for j, walk in list(walks.items()):
            if (support := next(walk, None)) is None:
                del walks[j]
                continue
            work += 30 + len(support) * len(successors)
            if len(support) == 1 and first[min(support)] is None:
                first[min(support)], left = (step, j), left - 1
        if not left or not walks or work > _MOST_WORK:
            break
    return Monomials(first, work <= _MOST_WORK)


def _by_column(matrix: Matrix) -> list[list[int]]:
    columns: list[list[int]] = [[] for _ in range(matrix.shape[1])]
    for i, j in zip(*(part.tolist() for part in matrix.coordinates()[:2]), strict=True):
        columns[j].append(i)
    return columns


def _supports(successors: Sequence[list[list[int]]], start: Support) -> Iterator[Support]:
    """The supports of b, Φ(1)b, Φ(2)b, …, until no new monomial column can follow.

    That is so once the recent supports repeat an earlier window, or contain one since which none was empty: every
    later support then contains the one a period before it. The earlier window is kept as in Brent's method.
    """
    window = (start, *[frozenset[int]()] * (len(successors) - 1))
    kept, was_empty, age, span = window, False, 0, 1
    while True:
        yield window[0]
        was_empty |= not window[0]
        heads = (table[state] for table, support in zip(successors, window, strict=True) for state in support)
        window = (frozenset(chain.from_iterable(heads)), *window[:-1])
        if window == kept or (not was_empty and all(map(frozenset.issubset, kept, window))):
            return
        if (age := age + 1) == span:
            kept, was_empty, age, span = window, False, 0, 2 * span


def reachability_finding(system: System, found: Monomials, most_steps: int | None) -> Finding | None:
    """None if the search was cut short."""
    if found.steps:
        statement = f"every nonnegative state is reached from rest in {steps_text(found.steps)}, and in no fewer"
        return Finding(Verdict.YES, Proof.EXACT, f"{statement}: R_N then has a monomial column for each state")
    if not found.complete:
        return None
    when = f"within {steps_text(most_steps)}" if most_steps else "in any number of steps"
    return Finding(Verdict.NO, Proof.EXACT, f"no input can fill {names_text(system, found.missing)} alone {when}")


@dataclass(frozen=True)
class Decay:
    """Either a `cycle` of states, or the `steps` after which every history has run out."""

    cycle: list[int] | None
    steps: int | None


def decay_to_zero(system: System) -> Decay:
    """F is nilpotent exactly when the states' graph has no cycle; its longest path, with lags, counts the steps."""
    sources: dict[int, dict[int, int]] = {state: {} for state in range(system.order)}
    for lag, A in enumerate(system.state):
        for i, j in zip(*(part.tolist() for part in A.coordinates()[:2]), strict=True):
            sources[i][j] = lag + 1
    depth: dict[int, int] = {}
    try:
        for state in TopologicalSorter(sources).static_order():
            depth[state] = max((depth[source] + length for source, length in sources[state].items()), default=0)
    except CycleError as error:
        return Decay(error.args[1][:-1], None)
    return Decay(None, max(depth.values()) + 1)


def controllability_finding(system: System, decay: Decay, found: Monomials) -> Finding | None:
    if decay.cycle:
        statement = f"the cycle through {names_text(system, decay.cycle)} never empties, so zero cannot be reached"
        return Finding(Verdict.NO, Proof.EXACT, statement)
    assert decay.steps
    if found.steps:
        steps = steps_text(max(found.steps, decay.steps))
        return Finding(Verdict.YES, Proof.EXACT, f"every nonnegative state is reached from every history in {steps}")
    reach = reachability_finding(system, found, None)
    statement = f"every history is brought to zero in {steps_text(decay.steps)}, but {reach and reach.statement}"
    return reach and Finding(Verdict.NO, Proof.EXACT, statement)


def steps_text(steps: int) -> str:
    return f"{steps:,} step{'s' * (steps != 1)}"


def names_text(system: System, states: Sequence[int]) -> str:
    more = f" and {len(states) - _NAMES_SHOWN:,} more" if len(states) > _NAMES_SHOWN else ""
    return ", ".join(map(system.state_name, states[:_NAMES_SHOWN])) + more
