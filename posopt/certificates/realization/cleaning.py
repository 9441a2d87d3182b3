"""That a cleaned function is the given one, up to the noise that the user allows."""

from posopt.certificates.evidence import Finding, Proof, require
from posopt.certificates.realization.residual import relative_distance
from posopt.systems.transfer import TransferFunction

# Values are compared as near as a hundredth of the poles' spread, where a change of coefficients is magnified.
_MAGNIFICATION = 300


def is_within_noise(given: TransferFunction, cleaned: TransferFunction, tolerance: float) -> bool:
    return given.shape == cleaned.shape and relative_distance(given, cleaned) <= _MAGNIFICATION * tolerance


def check_cleaning(given: TransferFunction, cleaned: TransferFunction, tolerance: float, inner: Finding) -> Finding:
    """What is proved of the cleaned function is only numerical evidence about the given one."""
    require(given.domain == cleaned.domain, "the cleaned function lives in another kind of time")
    require(is_within_noise(given, cleaned, tolerance), "the cleaned function is too far from the given one")
    return Finding(inner.verdict, Proof.NUMERICAL, f"with rounding noise removed, {inner.statement}")
