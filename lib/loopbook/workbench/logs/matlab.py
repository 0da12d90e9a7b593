"""A MATLAB file as a table: its vectors, the columns of its matrices, and its structs' fields."""

import io
import math
from collections import Counter
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from loopbook.core.numerics import Array
from loopbook.workbench.logs import grids
from loopbook.workbench.logs.column import listed
from loopbook.workbench.logs.header import Header
from loopbook.workbench.logs.names import matches

_FIRST_VARIABLE = 200  # bytes; enough to hold the header of a version 4 file's first variable
_REMEDY = (
    "in MATLAB, put the signals in plain vectors or a matrix, and save them with "
    "save('log.mat', '-v7'), or write a CSV with writetable"
)


def is_matlab(path: Path, data: bytes) -> bool:
    """Version 4 has no signature, but a run of zero bytes tells it from text."""
    version_4 = path.suffix.lower() == ".mat" and bytes(4) in data[:_FIRST_VARIABLE]
    return version_4 or data.startswith((b"MATLAB 5.0", b"MATLAB 7.3"))


def matlab_header(source: str, data: bytes, wanted: Sequence[str]) -> Header:
    """The signals that are as long as the `wanted` ones."""
    signals: dict[str, Array] = {}
    for name, variable in _load(source, data).items():
        signals.update(_signals(name, variable))
    if not signals:
        raise ValueError(
            f"{source} holds no vectors of real numbers that SciPy can read (it cannot read "
            f"tables, timeseries or other objects); {_REMEDY}"
        )
    # A field goes by its own name too, unless another shares it.
    fields = Counter(name.rpartition(".")[2] for name in signals)
    for name in list(signals):
        field = name.rpartition(".")[2]
        if fields[field] == 1 and any(matches([field], asked) for asked in wanted):
            signals = {field if key == name else key: value for key, value in signals.items()}
    names = list(signals)
    lengths = {names[i]: len(signals[names[i]]) for asked in wanted for i in matches(names, asked)}
    for asked in wanted:
        if not (matches(names, asked) or asked.isdecimal()):
            raise ValueError(
                f"{source} has no signal {asked!r}; choose from: {listed(names)}. "
                f"If it is in a table or another object, then {_REMEDY}"
            )
    if len(set(lengths.values())) > 1:
        sizes = ", ".join(f"{name!r} has {length}" for name, length in lengths.items())
        raise ValueError(f"{source}: the signals differ in length ({sizes}); save them alike")
    length = max(lengths.values(), default=max(map(len, signals.values())))
    names = [name for name in names if len(signals[name]) == length]
    table = np.column_stack([signals[name] for name in names]).astype(float)
    return Header(grids.table_grid(source, table, 1), names, [""] * len(names), 0)


def _load(source: str, data: bytes) -> dict[str, Any]:
    from scipy.io import loadmat

    if data.startswith(b"MATLAB 7.3"):
        raise ValueError(f"{source} is a MATLAB 7.3 file, which SciPy cannot read; {_REMEDY}")
    with grids.parser_errors(f"{source} is a MATLAB file that SciPy cannot read; {_REMEDY}"):
        if 8 * _count_numbers(data) <= grids.MAX_BYTES:  # 8 bytes to a number
            found = loadmat(io.BytesIO(data), simplify_cells=True)
            return {name: value for name, value in found.items() if not name.startswith("__")}
    raise grids.too_large(f"{source}, once unpacked,")


def _count_numbers(data: bytes) -> int:
    from scipy.io import whosmat

    try:
        return sum(math.prod(shape) for _, shape, _ in whosmat(io.BytesIO(data)))
    except TypeError:  # an object has no shape, but the vectors beside it can still be read
        return 0


def _signals(name: str, value: Any) -> Iterator[tuple[str, Array]]:
    """Named as in ``run.level`` for a field, and ``data_2`` for a matrix's second column."""
    if isinstance(value, dict):
        for field, inner in value.items():
            yield from _signals(f"{name}.{field}", inner)
    elif isinstance(value, list) or (type(value) is np.ndarray and value.dtype == object):
        for i, inner in enumerate(value if np.iterable(value) else (), 1):
            yield from _signals(f"{name}_{i}", inner)
    elif isinstance(value, np.ndarray) and value.dtype.kind in "biuf" and value.size > 1:
        if value.ndim == 1:
            yield name, value
        elif value.ndim == 2:  # the samples run along the longer side
            for i, column in enumerate(value.T if len(value) >= value.shape[1] else value, 1):
                yield f"{name}_{i}", column
