"""The rules' settings as plain values, which is all that the layers below the rules see of them."""

from numbers import Real
from typing import TYPE_CHECKING, Annotated, Any

import numpy as np
import pydantic
from pydantic import BeforeValidator, Field


def is_number(value: object, least: float = 0, most: float = np.inf) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool) and least <= float(value) <= most


def _no_flag(value: Any) -> Any:
    if isinstance(value, bool):
        raise ValueError("True and False are no numbers")
    return value


def _as_list(value: Any) -> Any:
    return [value] if isinstance(value, str) else value


Number = Annotated[float, Field(ge=0, allow_inf_nan=False), BeforeValidator(_no_flag)]
Positive = Annotated[float, Field(gt=0, allow_inf_nan=False), BeforeValidator(_no_flag)]
Share = Annotated[Number, Field(le=1)]
Count = Annotated[int, Field(ge=0), BeforeValidator(_no_flag)]
Names = Annotated[list[str], BeforeValidator(_as_list)]


def measured(unit: str) -> dict[str, Any]:
    """For a field's `json_schema_extra`: a study file may then give it in any unit of this kind."""
    return {"unit": unit}


class RuleSettings(pydantic.BaseModel):
    """Each rule adds its fields in a subclass, and `Rules` inherits from them all."""

    model_config = pydantic.ConfigDict(frozen=True, extra="forbid", coerce_numbers_to_str=True)

    @property
    def tracks_online(self) -> bool:
        """Whether a rule needs to know which thermal units are online."""
        return self.covers_trips

    @property
    def covers_trips(self) -> bool:
        """Whether a rule asks what each unit would take with it."""
        return False

    @property
    def holds_thermal_units(self) -> bool:
        """Whether a rule acts on the thermal units one by one."""
        return self.tracks_online

    if TYPE_CHECKING:

        def __getattr__(self, name: str) -> Any: ...
