"""The base of every table in a scenario or cell file."""

from typing import Any, Literal, get_args

from pydantic import BaseModel, ConfigDict, Field, ValidationInfo, field_validator
from pydantic.fields import FieldInfo

Origin = Literal["published", "derived", "claimed", "assumed"]


class Settings(BaseModel):
    """An immutable table that refuses unknown keys, NaN and infinity."""

    model_config = ConfigDict(
        extra="forbid",
        frozen=True,
        allow_inf_nan=False,
        coerce_numbers_to_str=True,
        defer_build=True,
    )

    @field_validator("*", mode="before")
    @classmethod
    def _refuse_truth_values(cls, value: Any, info: ValidationInfo) -> Any:
        """Pydantic would read true as 1."""
        if isinstance(value, bool):
            annotation = cls.model_fields[info.field_name or ""].annotation
            if annotation is not bool and bool not in get_args(annotation):
                raise ValueError(f"{str(value).lower()} is not a value for this key")
        return value


def key(default: Any, description: str, origin: Origin | None = None, **bounds: Any) -> Any:
    """Declare a key; `...` makes it required.

    The reference pages and the report's list of assumptions are generated from these. `origin`
    says where a physical default comes from; a key that is merely a choice has none.
    """
    return Field(default, description=description, json_schema_extra={"origin": origin}, **bounds)


def origin_of(field: FieldInfo) -> str:
    """As it was given to `key`, or "" if none was."""
    extra = field.json_schema_extra
    return str(extra.get("origin") or "") if isinstance(extra, dict) else ""
