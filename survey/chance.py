"""Random numbers with as few digits as a user would type."""

import math
import random
from collections.abc import Iterable

from survey.case import Vector


def rounded(value: float, digits: int = 2) -> float:
    return float(f"{value:.{digits}g}") + 0.0


def scaled(direction: Iterable[float], size: float = 1.0) -> Vector:
    x, y, z = (rounded(size * round(component, 6), 3) for component in direction)
    return x, y, z


def nm(length: float) -> str:
    """A length within a formula."""
    return f"({length * 1e9:.3g}*nm)"


class Chance(random.Random):
    def happens(self, probability: float) -> bool:
        return self.random() < probability

    def between(self, low: float, high: float) -> float:
        """Uniform in the logarithm, to two digits."""
        return rounded(low * (high / low) ** self.random())

    def sign(self) -> int:
        return self.choice((-1, 1))

    def weighted(self, weights: dict[str, float]) -> str:
        return self.choices(list(weights), list(weights.values()))[0]

    def in_plane(self) -> Vector:
        """Along an axis half of the time."""
        angle = self.randrange(4) * math.pi / 2 if self.happens(0.5) else self.uniform(0, math.tau)
        return scaled((math.cos(angle), math.sin(angle), 0))

    def tilted(self, axis: Vector, degrees: float) -> Vector:
        """A direction at this angle to the axis."""
        other = [self.gauss(0, 1) for _ in range(3)]
        along = sum(a * b for a, b in zip(axis, other, strict=True))
        across = [b - along * a for a, b in zip(axis, other, strict=True)]
        cosine, sine = math.cos(math.radians(degrees)), math.sin(math.radians(degrees))
        length = math.hypot(*across)
        return scaled(cosine * a + sine * b / length for a, b in zip(axis, across, strict=True))
