"""The task `robust-stability`."""

from dataclasses import replace
from functools import cached_property
from typing import Annotated, Any, Self

from pydantic import PlainValidator, model_validator

from posopt import limits, tolerances
from posopt.algebra import linear
from posopt.algebra.matrix import Matrix
from posopt.algebra.numbers import rational
from posopt.analysis import robust as analysis
from posopt.analysis.margin import interval_margin
from posopt.analysis.stability import stability
from posopt.certificates.evidence import Finding, require, require_reported
from posopt.certificates.robust import check_family, interval_finding, proved_bound, read_point
from posopt.certificates.stability import check_stability
from posopt.errors import InputError, about
from posopt.results.progress import Report
from posopt.results.result import settled, undecided
from posopt.results.robust import RobustResult
from posopt.systems.family import Family
from posopt.systems.singular import regular_equivalent
from posopt.systems.system import Model
from posopt.tasks.families import Parameters, family_of_coefficients, family_of_system, read_parameters, written_system
from posopt.tasks.fields import Delays
from posopt.tasks.models import PositiveSystem
from posopt.tasks.problem import Answer, Problem
from posopt.tasks.table import ask

_WAYS = ({"system", "parameters"}, {"coefficients", "delays", "parameters"}, {"upper"}, {"upper", "lower"})


def robust_stability(system: Any = None, parameters: Any = None, **keys: Any) -> RobustResult:
    """Decide whether every member of a family is stable.

    Give `parameters` (name → [low, high]) with `system`, a mapping of a system's keys whose entries are polynomials
    in them; or with `coefficients` and `delays`, for the singular canonical form; or give the systems `upper` and
    optionally `lower`. `margin=False` skips the margin.
    """
    result: RobustResult = ask("robust-stability", {"system": system, "parameters": parameters}, keys)
    return result


class RobustStability(Problem):
    parameters: Annotated[Parameters, PlainValidator(read_parameters)] | None = None
    system: Annotated[dict[str, Any], PlainValidator(written_system)] | None = None
    coefficients: list[Any] | None = None
    delays: Delays | None = None
    lower: PositiveSystem | None = None
    upper: PositiveSystem | None = None
    margin: bool = True

    @model_validator(mode="after")
    def _is_one_family(self) -> Self:
        if self.model_fields_set & set().union(*_WAYS) not in _WAYS:
            raise InputError("give parameters with system; or parameters, coefficients and delays; or upper and lower")
        if self.lower and self.upper:
            _require_ordered(regular_equivalent(self.lower), regular_equivalent(self.upper))
        return self

    @cached_property
    def family(self) -> Family:
        assert self.parameters
        with about("system" if self.system else "coefficients"):
            if self.system:
                return family_of_system(self.system, self.parameters)
            return family_of_coefficients(self.coefficients or [], self.delays or 0, self.parameters)

    def solve(self, report: Report) -> RobustResult:
        deadline = self.deadline()
        if not self.upper:
            return analysis.robust_stability(self.family, self.margin, self.seed, deadline)
        end = stability(self.upper, True, deadline)
        if end.certificate is None or end.proof is None:
            return RobustResult(**undecided(end.reason))
        fields = settled(interval_finding(Finding(end.verdict, end.proof, "")), end.certificate)
        if self.lower and self.margin and self.upper.order <= limits.EXACT_STATES:
            fields |= interval_margin(regular_equivalent(self.lower), regular_equivalent(self.upper), deadline)
        closed_form = replace(end.closed_form, note=f"At the upper end: {end.closed_form.note}")
        return RobustResult(**fields, growth=end.growth, closed_form=closed_form)

    def check(self, answer: Answer) -> Finding:
        certificate = answer["certificate"]
        if self.upper:
            upper = regular_equivalent(self.upper)
            return interval_finding(check_stability(upper.state, upper.domain.is_continuous, certificate))
        if self.family.is_singular_form:
            _check_extremes(self.family, answer)
        return check_family(self.family, answer["worst_case"], certificate)


def _check_extremes(family: Family, answer: Answer) -> None:
    """Each is attained, and S stays between them, or within `s_bounds` where that is given."""
    S, certificate = family.total[0][0], answer["certificate"]
    require_reported(answer, "s_min", S(*read_point(family, answer["best_case"])))
    require_reported(answer, "s_max", S(*read_point(family, answer["worst_case"])))
    low, high = map(rational, answer["s_bounds"] or (answer["s_min"], answer["s_max"]))
    slack = abs(high) * rational(4 * tolerances.ULP) if answer["s_bounds"] else 0
    require(-proved_bound(-S, family.box, certificate["lower"]) >= low - slack, "S may be lower than reported")
    require(
        proved_bound(S - 1, family.box, certificate["bounds"][0]) + 1 <= high + slack, "S may be higher than reported"
    )


def _require_ordered(lower: Model, upper: Model) -> None:
    if (lower.domain, lower.order, len(lower.state)) != (upper.domain, upper.order, len(upper.state)):
        raise InputError("lower and upper must have the same time, order and number of delays")
    for (name, _), low, high in zip(
        upper.matrices(), *(s.state[:: -1 if s.domain.is_2d else 1] for s in (lower, upper)), strict=False
    ):
        if low.is_rational or high.is_rational:
            places = [(i, j) for i, j, value in linear.nonzeros(high.exact - low.exact) if value < 0]
        else:
            places = list(zip(*Matrix(1.0 * (low.floats > high.floats)).coordinates()[:2], strict=True))
        if places:
            i, j = places[0]
            raise InputError(f"lower is above upper in {name}, row {i + 1}, column {j + 1}; swap or correct them")
