"""Keys and values as a config file has them."""

import json
from collections.abc import Mapping


def toml_lines(keys: Mapping[str, object]) -> list[str]:
    return [f"{key} = {_toml(value)}" for key, value in keys.items()]


def _toml(value: object) -> str:
    """JSON's strings, lists and truth values are also TOML's, once control codes are escaped."""
    text = repr(value) if isinstance(value, float) else json.dumps(value, ensure_ascii=False)
    return "".join(each if each.isprintable() else f"\\U{ord(each):08X}" for each in text)
