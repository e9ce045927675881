"""The files of Kafka Connect's S3 sink, such as topics/optics/partition=0/optics+0+0000000000.avro.

The sink starts a new file every so many records, in a folder for each partition, hour or value of a field.
Neither says anything about the lines, so the files of one topic are one table.
"""

import re
from dataclasses import replace
from pathlib import PurePosixPath

from npfocus_worker.archives.files.input_file import InputFile

# The topic, the partition and the first offset.
_NAME = re.compile(r"(?i)([\w.-]+)\+\d+\+\d+(\.(?:keys|headers))?(\.\w+)?\.(avro|json|parquet)(\.gz)?")
_PARTITIONER_FOLDER = re.compile(r".*=.*|[\d_-]+")


def holds_values(path: PurePosixPath) -> bool | None:
    """False for the sink's files of keys, headers and tombstones, and None for a file that is not its own."""
    found = _NAME.fullmatch(path.name)
    return found and not (found[2] or path.parent.name == "tombstone")


def joined_by_topic(files: list[InputFile]) -> list[InputFile]:
    """Parquet files stay apart, since they are read column by column."""
    tables: dict[object, list[InputFile]] = {}
    for file in files:
        if found := _NAME.fullmatch(file.name.rpartition("/")[2]):
            above = [part for part in file.stem.split("/")[:-1] if not _PARTITIONER_FOLDER.fullmatch(part)]
            topic = "/".join([*(part for part in above if part != found[1]), found[1]])
            file = replace(file, stem=topic, topic=topic)
        is_continued = file.topic and not file.starts_with(b"PAR1")
        tables.setdefault(file.topic if is_continued else file, []).append(file)
    return [replace(first, continued_in=tuple(others)) for first, *others in tables.values()]
