"""How a server was asked to run."""

from dataclasses import dataclass
from pathlib import Path


@dataclass(frozen=True)
class Settings:
    listen: str
    data: Path
    redis: str | None
    max_studies: int
    max_waiting: int
    # Started by a client for its own use: private socket only, and ends when its input does.
    on_demand: bool
