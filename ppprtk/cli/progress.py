"""The progress bar, shown on a terminal only."""

import sys
from collections.abc import Generator, Iterator, Sequence

from ppprtk.gnss.time import to_iso
from ppprtk.observations.block import Observations
from ppprtk.sources.logs.input_file import InputFile


def with_progress(blocks: Iterator[Observations], files: Sequence[InputFile]) -> Generator[Observations, None, None]:
    """Progress is by bytes; a compressed file's length is not known beforehand, so its bar only pulses.

    Close it on an error too, which gives the terminal its cursor back.
    """
    if not sys.stderr.isatty():
        yield from blocks
        return
    from rich.console import Console
    from rich.progress import BarColumn, Progress

    sizes = [file.path.stat().st_size for file in files]
    columns = ("{task.description}", BarColumn())
    with Progress(*columns, console=Console(stderr=True), transient=True) as progress:
        task, epochs = progress.add_task("Starting (the first run compiles the filter, once)", total=None), 0
        for block in blocks:
            yield block
            if not len(block):
                continue
            epochs += len(block)
            plain = all(file.read_bytes <= size for file, size in zip(files, sizes, strict=True))
            done = sum(file.read_bytes for file in files)
            progress.remove_task(task)
            description = f"Solved {epochs} epochs, to {to_iso(block.time_ns[-1])[:19]}"
            task = progress.add_task(description, total=sum(sizes) if plain else None, completed=done)
