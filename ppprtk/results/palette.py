"""Okabe and Ito's colours, which stay apart for every common kind of colour blindness."""

from ppprtk.results.solution import Status

BLUE, ORANGE, GREEN, VERMILION, PURPLE, SKY, BLACK = SERIES_COLOURS = (
    "#0072b2", "#e69f00", "#009e73", "#d55e00", "#cc79a7", "#56b4e9", "#000000",
)  # fmt: skip
GREY = "#999999"
STATUS_COLOURS = {Status.FIXED: BLUE, Status.FLOAT: ORANGE, Status.SINGLE: PURPLE}
SYSTEM_COLOURS = {"G": BLUE, "E": ORANGE, "J": GREEN, "R": VERMILION, "C": PURPLE, "S": SKY, "I": BLACK}
