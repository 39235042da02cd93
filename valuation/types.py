"""Type names shared by the mathematics."""

from typing import Annotated, Any

import numpy as np
from numpy.typing import NDArray
from pydantic import BaseModel, ConfigDict, Field, ValidationInfo, model_validator
from pydantic_core import to_jsonable_python

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]
Records = NDArray[Any]
"""A structured array."""
Record = Any
"""One of its rows, whose fields compiled code reads as attributes."""

Facts = tuple[tuple[str, str], ...]
"""Labelled statements of what an assumption is and where it comes from, for the report."""

Share = Annotated[float, Field(ge=0, le=1)]
Growth = Annotated[float, Field(ge=-0.25, le=0.25)]
"""A yearly rate as a fraction. The bounds catch 0.5 written for 0.5%."""


class Parameters(BaseModel):
    """Validated, immutable parameters."""

    model_config = ConfigDict(
        defer_build=True, frozen=True, extra="forbid", strict=True, allow_inf_nan=False
    )

    @model_validator(mode="before")
    @classmethod
    def _without_defaults(cls, keys: Any, info: ValidationInfo) -> Any:
        """A dump has every default, and some of those a user may not write beside other keys."""
        if not (isinstance(keys, dict) and getattr(info.context, "is_dump", False)):
            return keys
        fields = cls.model_fields.items()
        defaults = {key: to_jsonable_python(f.default) for key, f in fields if not f.is_required()}
        return {key: value for key, value in keys.items() if (key, value) not in defaults.items()}
