"""What every decoder is given besides the bytes."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

from ppprtk.diagnostics import InputError, Tally
from ppprtk.gnss.arrays import Floats

if TYPE_CHECKING:
    from ppprtk.ephemeris.store import EphemerisStore


class UnknownTimeError(InputError):
    """A log's time tags roll over, and nothing says in which period it was recorded."""

    def __init__(self, name: str) -> None:
        super().__init__(f"{name}: its time tags do not give the date; add an input that does, or give --near TIME")


def _everywhere(nodes_deg: Floats) -> bool:
    return True


@dataclass(frozen=True)
class Keys:
    """The user's secrets. They appear in no output."""

    ciphers: tuple[bytes, ...] = field(default=(), repr=False)
    public: tuple[bytes, ...] = field(default=(), repr=False)


@dataclass
class Reading:
    """One pass over one input."""

    name: str
    """The file, as errors name it."""
    tally: Tally = field(default_factory=Tally)
    near_ns: int | None = None
    """A time close to the start of the input, for tags that roll over. Never the computer's date."""
    near_is_assumed: bool = False
    """Whether that time rests on a week number that may itself have rolled over."""
    skip_before_ns: int | None = None
    """Records tagged earlier are not needed; a decoder may leave them undecoded."""
    wants_area: Callable[[Floats], bool] = _everywhere
    """Whether an area with these (latitude, longitude) nodes is needed now; if not, it may stay undecoded."""
    keys: Keys = field(default_factory=Keys)
    glonass_channels: dict[str, int] = field(default_factory=dict)
    """Frequency channels known from the ephemerides, for observations that do not state theirs."""
    ephemerides: "EphemerisStore | None" = None
    """The run's, for ranges that are sent without their whole milliseconds. Without them, those stay as sent."""
    live: bool = False
    """Whether the bytes come as they are made, so that nothing whole may wait. Otherwise epochs are gathered into
    blocks and sorted, and messages wait for the later ones that vouch for them or come before them in time."""
    eager: bool = False
    """Whether a live log's first epochs go out before later ones have confirmed their time."""
