"""Several files of one kind as one stream, in order of time."""

import heapq
from collections.abc import Iterator, Sequence

from ppprtk.corrections.records import Correction
from ppprtk.diagnostics import InputError
from ppprtk.inputs.file import InputFile
from ppprtk.observations.block import Observations
from ppprtk.wire.reading import Reading


def first_epoch_ns(file: InputFile, reading: Reading) -> int:
    for stream in file.streams("observations", reading):
        for block in stream:
            return int(block.time_ns[0])
    raise InputError(f"{file.path}: this {file.format.name} file holds no observations")


def observations(files: Sequence[InputFile], reading: Reading) -> Iterator[Observations]:
    last_ns = -1
    for file in sorted(files, key=lambda file: first_epoch_ns(file, reading)) if len(files) > 1 else files:
        for stream in file.streams("observations", reading):
            for block in stream:
                if block.time_ns[-1] > last_ns:
                    yield block if block.time_ns[0] > last_ns else block[block.time_ns > last_ns]
                    last_ns = int(block.time_ns[-1])


def corrections(files: Sequence[InputFile], reading: Reading) -> Iterator[Correction]:
    streams = [stream for file in files for stream in file.streams("corrections", reading)]
    return streams[0] if len(streams) == 1 else heapq.merge(*streams, key=lambda record: record.tag.arrival_ns)
