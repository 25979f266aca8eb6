"""One recording of a batch, and what came of it."""

import re
import sys
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from hashlib import sha256
from pathlib import Path
from typing import Literal

from ppprtk.settings import Settings

_LONGEST_STEM_BYTES = 120


@dataclass(frozen=True)
class Task:
    """Its paths are absolute, since workers have working folders of their own."""

    name: str
    observations: Sequence[Path]
    nav: Sequence[Path]
    corrections: Sequence[Path]
    reference: Path | str | None
    """A track's file, or a point as text."""
    settings: Settings
    own_cells: Mapping[str, str] = field(default_factory=dict)
    """Of the manifest's other columns, for the table."""
    remarks: Sequence[str] = ()
    """Of fetching its files."""
    failure: str = ""
    """Why its files could not be fetched."""

    @property
    def inputs(self) -> list[Path]:
        others = self.reference, *self.settings.files
        return [*self.observations, *self.nav, *self.corrections, *(path for path in others if isinstance(path, Path))]

    @property
    def stem(self) -> str:
        """The name as any file system takes it. A name that had to change gets a digest, and so stays distinct."""
        encoding = sys.getfilesystemencoding()
        letters = re.sub(r"[^\w.-]", "_", self.name).encode(encoding, "ignore")[:_LONGEST_STEM_BYTES]
        plain = letters.decode(encoding, "ignore").lstrip(".-")
        return plain if plain == self.name else f"{plain}_{sha256(ascii(self.name).encode()).hexdigest()[:8]}"


@dataclass
class Outcome:
    """Plain values only: it is stored as JSON."""

    status: Literal["solved", "unsolved", "failed", "pending"]
    message: str = ""
    written: bool = False
    """Whether the solution was."""
    figures: dict[str, float | None] = field(default_factory=dict)
    point: dict[str, str] = field(default_factory=dict)
    """The cells of its longest occupation."""
