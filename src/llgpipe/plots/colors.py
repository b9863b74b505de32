"""The colours of m: its part across the plane from blue to red, or its direction on a wheel."""

import matplotlib
import numpy as np
from matplotlib.colors import hsv_to_rgb

COLORMAP = "coolwarm"
# Black arrows stay visible on hues that are paled by this much.
_PALE = 0.2


def color_stops() -> list[tuple[int, int, int]]:
    """The colours from −1 to 1, as red, green and blue."""
    colors = matplotlib.colormaps[COLORMAP](np.linspace(0, 1, 17), bytes=True)
    return [(r, g, b) for r, g, b, _ in colors.tolist()]


def lies_in_plane(vectors: np.ndarray, normal: int) -> bool:
    """Whether vectors (..., 3) do so for the most part. Their part across would look grey."""
    return bool(np.nansum(vectors[..., normal] ** 2) < np.nansum(vectors**2) / 2)


def wheel_colors(m: np.ndarray, normal: int = 2) -> np.ndarray:
    """RGBA bytes for m (..., 3), and clear where it is NaN.

    As in mumax3, the hue is the angle in the plane, from red at the first axis. The part across
    turns it to white or black.
    """
    is_known, m = ~np.isnan(m[..., :1]), np.nan_to_num(m)
    u, v = np.moveaxis(np.delete(m, normal, axis=-1), -1, 0)
    angle, ones = np.arctan2(v, u) / (2 * np.pi) % 1, np.ones_like(u)
    hues = hsv_to_rgb(np.stack([angle, ones, ones], axis=-1))
    across = m[..., normal, None].clip(-1, 1)
    colors = (1 - np.abs(across)) * (_PALE + (1 - _PALE) * hues) + across.clip(0)
    return np.rint(255 * np.concatenate([colors, is_known], axis=-1)).astype(np.uint8)


def wheel_key(size: int = 160) -> np.ndarray:
    """A ring that has each colour in the direction that it stands for."""
    u, v = np.meshgrid(np.linspace(-1, 1, size), np.linspace(1, -1, size))
    radius = np.hypot(u, v)
    key = wheel_colors(np.stack([u, v, 0 * u], axis=-1))
    key[..., 3] = 255 * (np.minimum(1 - radius, radius - 0.5) * size / 2).clip(0, 1)
    return key
