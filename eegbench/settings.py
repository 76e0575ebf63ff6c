"""The base of every group of settings: checked, frozen, and readable without torch."""

import csv
from collections.abc import Mapping
from typing import Any, Self, get_args, get_origin

from pydantic import BaseModel, ConfigDict, ValidationError, ValidationInfo, field_validator

from eegbench.errors import InputError, unknown_name


class Settings(BaseModel):
    """Named values with defaults. An unknown name or an unfit value is refused."""

    model_config = ConfigDict(
        extra="forbid", frozen=True, allow_inf_nan=False, validate_default=True, defer_build=True
    )

    @field_validator("*", mode="before")
    @classmethod
    def _as_typed(cls, value: Any, info: ValidationInfo) -> Any:
        """Let `a,b` and `[a, b]` stand for a list, with quotes round an item that holds commas."""
        if not isinstance(value, str | bool):
            return value
        annotation = cls.model_fields[info.field_name or ""].annotation
        kinds = _kinds_in(annotation)
        if tuple in kinds and isinstance(value, str):
            items = value[1:-1] if value.startswith("[") and value.endswith("]") else value
            cells = next(csv.reader([" ".join(items.splitlines())], skipinitialspace=True))
            return [cell.strip() for cell in cells or [""]]
        if kinds & {int, float} and not kinds & {bool, str}:
            if value is True:  # which Python would take for 1
                raise ValueError("Give a number")
            if str(value).lower() in ("no", "off"):  # as stored benchmark files and cells have it
                return 0
        return value

    @classmethod
    def checked(cls, values: Mapping[str, Any], owner: str) -> Self:
        """Build the settings of `owner`, or raise an InputError that names the wrong one."""
        for name in values:
            if name not in cls.model_fields:
                raise unknown_name(f"setting of {owner}", name, cls.model_fields)
        try:
            return cls(**values)
        except ValidationError as error:
            problem = error.errors()[0]
            cause = problem["msg"].removeprefix("Value error, ")
            if not problem["loc"]:
                raise InputError(f"The settings of {owner} do not fit together: {cause}.") from None
            name = str(problem["loc"][0])
            raise InputError(
                f"The setting {name} of {owner} cannot be {values.get(name)!r}. {cause}."
            ) from None

    def active_values(self) -> dict[str, Any]:
        """Return the settings as JSON values, less those that are off.

        Keys are made of these, so a new setting that defaults to None or False outdates no result.
        """
        values = self.model_dump(mode="json")
        return {
            name: value
            for name, value in values.items()
            if value is not None and value is not False
        }


def _kinds_in(annotation: Any) -> set[Any]:
    """Return the types that an annotation names, at any depth."""
    origin = get_origin(annotation) or annotation
    inner = map(_kinds_in, get_args(annotation))
    return {origin}.union(*inner) if isinstance(origin, type) else set().union(*inner)
