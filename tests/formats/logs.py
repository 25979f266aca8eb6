"""Reading any file as the program does."""

from ppprtk.formats.detection import detect
from ppprtk.sources.files import read_chunks
from ppprtk.wire.reading import Reading


def read(path, content, **reading):
    """Its records of one content, and the tally."""
    own = Reading(path.name, **reading)
    return list(detect(read_chunks(path)).read(content, read_chunks(path), own)), own.tally
