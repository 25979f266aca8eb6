"""SBF's numbers for satellites and signals (Septentrio's reference guide, 4.1.9 and 4.1.10)."""

from ppprtk.gnss.signals import satellite_name

# First and last SVID, the system, and the first one's number.
_RANGES = (
    (1, 37, "G", 1), (38, 61, "R", 1), (63, 68, "R", 25), (71, 106, "E", 1), (120, 140, "S", 20), (141, 180, "C", 1),
    (181, 190, "J", 1), (191, 197, "I", 1), (198, 215, "S", 41), (216, 222, "I", 8), (223, 245, "C", 41),
)  # fmt: skip
SATELLITES = {
    svid: satellite_name(system, number + svid - first)
    for first, last, system, number in _RANGES
    for svid in range(first, last + 1)
}
SIGNALS = {
    0: "G1C", 1: "G1W", 2: "G2W", 3: "G2L", 4: "G5Q", 5: "G1L", 6: "J1C", 7: "J2L", 8: "R1C", 9: "R1P", 10: "R2P",
    11: "R2C", 12: "R3Q", 13: "C1P", 14: "C5P", 15: "I5A", 17: "E1C", 19: "E6C", 20: "E5Q", 21: "E7Q", 22: "E8Q",
    24: "S1C", 25: "S5I", 26: "J5Q", 27: "J6L", 28: "C2I", 29: "C7I", 30: "C6I", 32: "J1L", 33: "J1Z", 34: "C7D",
    38: "J1E", 39: "J5P",
}  # fmt: skip
"""With their system's letter."""
CHANNEL_OFFSET = 8
"""Added to GLONASS's frequency channel."""
