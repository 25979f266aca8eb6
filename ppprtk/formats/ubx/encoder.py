"""A u-blox receiver's messages, for the simulator. Raises ValueError for a signal that UBX has no id for."""

import math
import struct
from collections.abc import Sequence

from ppprtk.formats.navigation.decoder import LNAV, Word
from ppprtk.formats.navigation.encoder import as_30_bit_words
from ppprtk.formats.navigation.galileo import EVEN_BITS, ODD_BITS
from ppprtk.formats.ubx.frames import MON_VER, RXM_QZSSL6, RXM_RAWX, RXM_SFRBX, encode
from ppprtk.formats.ubx.observations import SIGNALS, SYSTEMS
from ppprtk.gnss.time import leap_seconds, to_week
from ppprtk.observations.block import Measurement, Station

_GNSS_IDS = {system: gnss_id for gnss_id, (system, _) in SYSTEMS.items()}
_LONGEST_LOCK_MS = 64_500
_L6_ERROR_FREE = 1 << 12


def station(own: Station, time_ns: int) -> bytes:
    return encode(MON_VER, struct.pack("40x30s", f"MOD={own.receiver}".encode()))


def epoch(time_ns: int, measurements: Sequence[tuple[Measurement, float]]) -> bytes:
    """Each measurement comes with its lock time in seconds."""
    week, second = to_week(time_ns)
    rows = [struct.pack("<dHbBBB2x", second, week, leap_seconds(time_ns), len(measurements), 1, 1)]
    for (sat, signal, code_m, phase_cycles, doppler_hz, cn0_dbhz, _), lock_s in measurements:
        ids = SIGNALS[sat[0]]
        key = _GNSS_IDS[sat[0]], int(sat[1:]), list(ids)[list(ids.values()).index(signal)], 0
        phase_cycles, tracking = (0.0, 0b001) if math.isnan(phase_cycles) else (phase_cycles, 0b111)
        quality = min(round(1000 * lock_s), _LONGEST_LOCK_MS), round(cn0_dbhz), 5, 1, 5, tracking
        rows.append(struct.pack("<ddf4BH5Bx", code_m, phase_cycles, doppler_hz, *key, *quality))
    return encode(RXM_RAWX, b"".join(rows))


def word(own: Word) -> bytes:
    if own.message is LNAV:
        signal_id, data = 0, as_30_bit_words(own.bits)
    else:
        even, odd = divmod(own.bits, 1 << ODD_BITS)
        signal_id, data = 1, (even << 128 - EVEN_BITS).to_bytes(16) + (odd << 128 - ODD_BITS).to_bytes(16)
    head = bytes([_GNSS_IDS[own.sat[0]], int(own.sat[1:]), signal_id, 0, len(data) // 4, 0, 2, 0])
    return encode(RXM_SFRBX, head + b"".join(data[at : at + 4][::-1] for at in range(0, len(data), 4)))


def l6_frame(time_ns: int, frame: bytes) -> bytes:
    local_ms = time_ns // 1_000_000 % (1 << 32)
    return encode(RXM_QZSSL6, struct.pack("<BBHIBBH2x", 1, 1, 45 << 8, local_ms, 0, 0, _L6_ERROR_FREE) + frame)
