"""What a command is asked to fit."""

import dataclasses
from typing import Any


@dataclasses.dataclass(frozen=True)
class Request:
    command: str
    data: Any
    settings: Any
    reading: dict[str, Any] = dataclasses.field(default_factory=dict)
