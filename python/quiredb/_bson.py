"""The values of a MongoDB program that Quire has no type for."""

import re
from datetime import datetime, timezone
from typing import Any

_TIMESTAMP = re.compile(r"\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d\.\d{6}Z", re.ASCII)
_REGEX_OPTIONS = {re.IGNORECASE: "i", re.MULTILINE: "m", re.DOTALL: "s", re.VERBOSE: "x"}


def to_quire(value: Any) -> Any:
    """What stands for a value of an uncommon type. PyMongo's own types are known by name, so it need not be there."""
    # pandas' "not a time" is a datetime that differs from itself.
    if isinstance(value, datetime) and value == value:
        if value.utcoffset() is not None:
            value = value.astimezone(timezone.utc)
        return datetime.isoformat(value.replace(tzinfo=None), timespec="microseconds") + "Z"

    kind = type(value).__name__
    if isinstance(value, re.Pattern) or kind == "Regex":
        options = "".join(letter for flag, letter in _REGEX_OPTIONS.items() if value.flags & flag)
        return {"$regex": value.pattern, "$options": options}
    if kind == "ObjectId":
        return str(value)
    if kind == "Decimal128":
        return value.to_decimal()
    return value


def with_times(value: Any) -> Any:
    """Each string in the form that a `datetime` is given becomes one again: in UTC, and naive, as PyMongo's are."""
    if isinstance(value, dict):
        return {name: with_times(member) for name, member in value.items()}
    if isinstance(value, list):
        return [with_times(element) for element in value]
    if isinstance(value, str) and _TIMESTAMP.fullmatch(value):
        try:
            return datetime.fromisoformat(value[:-1])
        except ValueError:
            return value
    return value
