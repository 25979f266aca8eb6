"""The service's conventions, from the satellites and over the internet."""

from ppprtk.corrections.conventions import Conventions

CONVENTIONS = Conventions(
    "Galileo HAS",
    "GTRF (within a centimetre or two of the current ITRF)",
    orbit_point="ionosphere-free",
    relativity="state",
    range_sigmas_m=(("G", 0.025), ("E", 0.01)),  # the part that varies within an hour, against CODE's final products
    signal_aliases=("G2P G2W",),
)
INTERNET_PROVIDER = 270
"""Its number in RTCM SSR."""
INTERNET = CONVENTIONS._replace(name="Galileo HAS over the internet", orbit_point="first band")
