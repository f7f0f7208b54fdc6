"""The stresses at which a phase fails."""

from collections.abc import Mapping

from ..checks import positive_number
from ..errors import BadValueError

Strength = float | Mapping[str, float]


def checked_strength(value: object) -> float | dict[str, float]:
    if not isinstance(value, Mapping):
        return positive_number("strength", value)
    if "tension" not in value or value.keys() - {"tension", "compression"}:
        raise BadValueError(
            f"strength has {', '.join(map(str, value))}; it must have tension, and may have compression."
        )
    return {key: positive_number(f"strength.{key}", value[key]) for key in sorted(value, reverse=True)}


def limits_of(strength: Strength | None) -> tuple[float, float]:
    """Return those in tension and in compression, with 0 for one that it lacks."""
    if isinstance(strength, Mapping):
        return strength["tension"], strength.get("compression", 0.0)
    return strength or 0.0, strength or 0.0


def criterion_of(strength: Strength) -> str:
    tension, compression = limits_of(strength)
    return "von Mises" if tension == compression else "paraboloid" if compression else "largest principal stress"
