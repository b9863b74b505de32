"""The states on the path of a `barrier` stage, as fields."""

import dataclasses
from typing import TYPE_CHECKING

from llgpipe.fields.field import Field
from llgpipe.fields.instant import Instant
from llgpipe.fields.picking import checked, rows_of_stage
from llgpipe.storage.barriers import images_file
from llgpipe.storage.stagefiles import read_fields

if TYPE_CHECKING:
    from llgpipe.storage.results import Run


def image_of(run: "Run", number: int | None, stage: int | None) -> Field:
    stage, rows = rows_of_stage(run.path, stage, "barrier")
    m, images = read_fields(images_file(run.folder, stage))
    title = "saddle"
    if number is not None:
        number = checked(number, rows, "image")
        m, title = dataclasses.replace(m, values=images[number].astype(float)), f"image {number}"
    return Field(Instant.of_stage(run.case, stage, m, title), "m")
