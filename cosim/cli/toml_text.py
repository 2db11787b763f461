"""Names, values and remarks as they stand in a TOML file."""

import json
import re
from typing import Any


def one_line(text: str) -> str:
    return re.sub(r"[\x00-\x20\x7f]+", " ", text)[:100]


def toml_key(name: str) -> str:
    return name if re.fullmatch(r"[A-Za-z0-9_-]+", name) else toml_value(name)


def toml_value(value: Any) -> str:
    return repr(value) if isinstance(value, float) else json.dumps(value, ensure_ascii=False)
