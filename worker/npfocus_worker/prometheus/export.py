"""Write a range of samples as a Parquet file, so that it is read exactly as any other recording is."""

import dataclasses
from collections.abc import Iterator
from itertools import chain
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from npfocus_worker.durations import DAY_MS
from npfocus_worker.errors import NpfocusError
from npfocus_worker.inputs.source import FileOptions, Journal
from npfocus_worker.prometheus.query import Query
from npfocus_worker.prometheus.server import Series
from npfocus_worker.records.alert import rfc3339

# Without --from, this many days are asked for.
DEFAULT_DAYS = 400
_TIME = "scraped at"  # No label has a space in its name.
_SAMPLES = pa.schema({"port": pa.int32(), "metric": pa.int32(), "ts": pa.int64(), "value": pa.float64()})

_Labels = tuple[tuple[str, str], ...]


def export(query: Query, span: range, path: Path, options: FileOptions, journal: Journal) -> FileOptions:
    """Returns the options with which to read the file. It has a column for each label and for each metric."""
    query.server.on_warning, query.server.on_partial_answer = journal.warn, _refuse
    until = min(span[-1], query.server.now())
    after = span.start - 1 if span.start > 0 else until - DEFAULT_DAYS * DAY_MS
    ports: dict[_Labels, int] = {}
    metrics: dict[str, int] = {}
    # The columns are known only once every page has been read.
    with pa.ipc.new_stream(spool := str(path.with_suffix(".arrows")), _SAMPLES) as samples:
        for end, page in query.pages(after, until):
            if page:
                samples.write_batch(_numbered(page, ports, metrics, options.value or "value"))
            journal.progress("Querying", (end - after) / (until - after))
    if not ports:
        raise NpfocusError(f"--query has no samples from {rfc3339(after + 1)} to {rfc3339(until)}.")

    names = sorted(
        {name for labels in ports for name, _ in labels} - metrics.keys(), key=lambda n: (n != "instance", n)
    )
    labels = {name: pa.array([dict(port).get(name, "") for port in ports]) for name in names}
    with pa.ipc.open_stream(spool) as batches:
        tables = (_by_time(batch, labels, metrics) for batch in batches)
        with pq.ParquetWriter(path, (first := next(tables)).schema) as file:
            for table in chain([first], tables):
                file.write_table(table)
    Path(spool).unlink()

    line = options.line or ",".join(name for name in names if name != "job") or None
    if line and not options.line:
        journal.note(
            f"A line's id is its labels {line}. Give --line the bridge's --line-tags, if they differ."
        )
    value = options.value
    if not value and len(metrics) == 1:
        [value] = metrics
    return dataclasses.replace(options, line=line, time=_TIME, value=value)


def _refuse(problem: str) -> None:
    raise NpfocusError(f"{problem} Try again once all its storage answers.")


def _numbered(
    page: list[Series], ports: dict[_Labels, int], metrics: dict[str, int], unnamed: str
) -> pa.RecordBatch:
    """Each set of labels and each metric is given a number when it first comes."""
    metric = [metrics.setdefault(series.metric.pop("__name__", unnamed), len(metrics)) for series in page]
    port = [ports.setdefault(tuple(sorted(series.metric.items())), len(ports)) for series in page]
    counts = [len(series.values) for series in page]
    seconds, values = np.fromiter(_numbers(page), float).reshape(-1, 2).T
    ts = np.round(1000 * seconds).astype(np.int64)
    return pa.record_batch([np.repeat(port, counts), np.repeat(metric, counts), ts, values], schema=_SAMPLES)


def _numbers(page: list[Series]) -> Iterator[float]:
    return chain.from_iterable(chain.from_iterable(series.values for series in page))


def _by_time(samples: pa.RecordBatch, labels: dict[str, pa.Array], metrics: dict[str, int]) -> pa.Table:
    """The samples of one scrape that have the same labels are one row."""
    port, metric, ts, value = (column.to_numpy() for column in samples.columns)
    width = ts.max() - ts.min() + 1
    _, firsts, row = np.unique(port * width + ts - ts.min(), return_index=True, return_inverse=True)
    columns = {_TIME: pa.array(ts[firsts], pa.timestamp("ms", "UTC"))}
    columns |= {name: texts.dictionary_encode().take(port[firsts]) for name, texts in labels.items()}
    for name, number in metrics.items():
        cells, is_absent = np.zeros(len(firsts)), np.ones(len(firsts), bool)
        cells[row[metric == number]], is_absent[row[metric == number]] = value[metric == number], False
        columns[name] = pa.array(cells, mask=is_absent)
    return pa.table(columns)
