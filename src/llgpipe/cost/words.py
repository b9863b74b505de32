"""Rough numbers for a sentence."""

_TIME_UNITS = (("years", 31_557_600), ("days", 86_400), ("hours", 3600), ("minutes", 60))


def amount(number: float) -> str:
    """With two digits that count."""
    rounded = float(f"{number:.2g}")
    return f"{rounded:,.0f}" if 10 <= rounded < 1e9 else f"{rounded:.2g}"


def time_span(seconds: float) -> str:
    """In the largest unit of which there are at least two."""
    for unit, length in _TIME_UNITS:
        if seconds >= 2 * length:
            return f"{amount(seconds / length)} {unit}"
    return f"{amount(seconds)} seconds"
