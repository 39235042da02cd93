"""Type names shared by the mathematics."""

from typing import Annotated

import numpy as np
from numpy.typing import NDArray
from pydantic import BaseModel, ConfigDict, Field

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]

Facts = tuple[tuple[str, str], ...]
"""Labelled statements of what an assumption is and where it comes from, for the report."""

Share = Annotated[float, Field(ge=0, le=1)]
Growth = Annotated[float, Field(ge=-0.25, le=0.25)]
"""A yearly rate as a fraction. The bounds catch 0.5 written for 0.5%."""


class Parameters(BaseModel):
    """Validated, immutable parameters."""

    model_config = ConfigDict(frozen=True, extra="forbid", strict=True, allow_inf_nan=False)
