"""Each algorithm's own section, checked against the options dataclass that the algorithm declares."""

import dataclasses
from functools import cache
from typing import Any, get_type_hints

from pydantic import Field, ValidationError, create_model

from agents.algorithms.catalog import load_algorithm
from orchestrator.errors import InputError
from orchestrator.input.complaints import Origin, complaint
from orchestrator.input.settings.radio_model import Section


def checked_options(algorithm: str, name: str, given: object, origin: Origin) -> dict[str, Any]:
    """The keys that its section, `name`, sets, with their checked values."""
    options: Any = load_algorithm(algorithm).options
    model = _section_for(options)
    try:
        section = model.model_validate(given)
    except ValidationError as error:
        raise complaint(error, model, origin, within=[name]) from None
    values = {key: value for key, value in section if key in section.model_fields_set}
    try:
        options(**values)
    except ValueError as error:  # the dataclass may check its keys against each other
        raise InputError(f"{origin.at(name)}: {error}") from None
    return values


@cache
def _section_for(options: Any) -> type[Section]:
    hints, defaults = get_type_hints(options), options()
    fields: dict[str, Any] = {}
    for field in dataclasses.fields(options):
        limits = {key: field.metadata[key] for key in ("ge", "gt", "le", "lt") if key in field.metadata}
        fields[field.name] = (hints[field.name], Field(default=getattr(defaults, field.name), **limits))
    return create_model(options.__name__, __base__=Section, **fields)
