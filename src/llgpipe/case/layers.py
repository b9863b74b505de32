"""The schema of the layers of a stack."""

import itertools
from typing import Annotated, Self

from pydantic import Field, model_validator

from llgpipe.case.material import Overriding
from llgpipe.case.quantities import In, Length
from llgpipe.errors import InputError
from llgpipe.mesh.mesh import Layers


class Layer(Overriding):
    """A film with its own m and material, or the gap between two films."""

    name: Annotated[str, Field(coerce_numbers_to_str=True, min_length=1)] | None = None
    """That of a film, for the columns of its mean. Its number from 1 if absent."""
    thickness: Length | None = None
    """That of a film. Exchange joins two films that have no gap between them."""
    fixed: bool = False
    """Whether m stays as it starts in this film."""
    gap: Annotated[float, Field(ge=0), In("m")] | None = None
    """The thickness of a spacer, in place of the keys above."""
    J_rkky: Annotated[float, In("J/m²")] | None = None
    """The coupling across it in J/m², with the energy −J m₁·m₂ per area. 0 if absent."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if (self.thickness is None) == (self.gap is None):
            raise InputError("give either thickness for a film, or gap; each begins with its dash")
        if self.gap is None and self.J_rkky is not None:
            raise InputError("belongs to a gap between two films, as in {gap, J_rkky}", "J_rkky")
        has_material = any(value is not None for _, value in self.material)
        if self.gap is not None and (self.fixed or has_material):
            raise InputError("a gap is not magnetic, and takes only J_rkky")
        return self


def checked_layers(layers: tuple[Layer, ...]) -> tuple[Layer, ...]:
    is_gap = [layer.gap is not None for layer in layers]
    if is_gap[0] or is_gap[-1] or any(map(all, itertools.pairwise(is_gap))):
        raise InputError("each gap must lie between two films")
    names = [_name(layers, index) for index in film_indices(layers)]
    if twice := [name for name in names if names.count(name) > 1]:
        raise InputError(f"two films have the name {twice[0]}")
    return layers


def film_indices(layers: tuple[Layer, ...]) -> list[int]:
    """Where the films stand in the list."""
    return [index for index, layer in enumerate(layers) if layer.gap is None]


def film_names(layers: tuple[Layer, ...]) -> list[str]:
    return [_name(layers, index) for index in film_indices(layers)]


def _name(layers: tuple[Layer, ...], index: int) -> str:
    return layers[index].name or str(film_indices(layers).index(index) + 1)


def film_bounds(layers: tuple[Layer, ...]) -> Layers:
    heights = itertools.accumulate((one.thickness or one.gap or 0 for one in layers), initial=0.0)
    bounds = list(itertools.pairwise(float(f"{z:.15g}") for z in heights))
    return tuple(bounds[index] for index in film_indices(layers))


def gaps_above(layers: tuple[Layer, ...]) -> list[Layer | None]:
    """For each film but the top one. None where the next film joins it."""
    following = (layers[index + 1] for index in film_indices(layers)[:-1])
    return [None if layer.gap is None else layer for layer in following]
