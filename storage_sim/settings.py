"""The base of every table in a scenario or cell file."""

from typing import Any, Literal

from pydantic import BaseModel, ConfigDict, Field

Origin = Literal["published", "derived", "assumed"]


class Settings(BaseModel):
    """An immutable table that refuses unknown keys, NaN and infinity."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, defer_build=True)


def key(default: Any, description: str, origin: Origin | None = None, **bounds: Any) -> Any:
    """Declare a key; `...` makes it required.

    The reference pages and the report's list of assumptions are generated from these. `origin`
    says where a physical default comes from; a key that is merely a choice has none.
    """
    return Field(default, description=description, json_schema_extra={"origin": origin}, **bounds)
