"""Operations on whole arrays, which stand in for loops over cells and faces."""

from collections.abc import Iterator

import numpy as np


def _row_keys(rows: np.ndarray) -> np.ndarray:
    """One integer for each row, in the rows' lexicographic order."""
    key, bound = np.zeros(len(rows), dtype=np.int64), 1
    for column in rows.T:
        low = int(column.min(initial=0))
        span = int(column.max(initial=0)) - low + 1
        if bound * span >= 2**63:
            key, bound = np.unique(key, return_inverse=True)[1], len(rows)
        key, bound = key * span + (column - low), bound * span
    return key


def unique_rows(rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """One occurrence of each distinct row, in sorted order, and each row's place among those."""
    distinct, inverse = np.unique(_row_keys(rows), return_inverse=True)
    occurrence = np.empty(len(distinct), dtype=np.int64)
    occurrence[inverse] = np.arange(len(rows))
    return occurrence, inverse


def find_rows(table: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """Where each of `rows` stands in `table`, or -1."""
    occurrence, inverse = unique_rows(np.vstack([table, rows]))
    place = np.full(len(occurrence), -1)
    place[inverse[: len(table)]] = np.arange(len(table))
    return place[inverse[len(table) :]]


def group_by(*columns: np.ndarray) -> Iterator[tuple[tuple[int, ...], np.ndarray]]:
    """Each combination of values that the columns take, with the rows that have it."""
    if not len(columns[0]):
        return
    table = np.column_stack(columns).astype(np.int64)
    key = _row_keys(table)
    order = np.argsort(key, kind="stable")
    for rows in np.split(order, np.flatnonzero(np.diff(key[order])) + 1):
        yield tuple(table[rows[0]].tolist()), rows


def ranges(starts: np.ndarray, counts: np.ndarray) -> np.ndarray:
    """The ranges from each start, joined."""
    return np.repeat(starts - np.cumsum(counts) + counts, counts) + np.arange(counts.sum())


def sum_by(index: np.ndarray, values: np.ndarray, count: int) -> np.ndarray:
    """(count, ...): the sum of the `values` that have each index."""
    tail = values.shape[index.ndim :]
    width = int(np.prod(tail))
    flat = (index.reshape(-1, 1) * width + np.arange(width)).ravel()
    return np.bincount(flat, values.ravel(), count * width).astype(float).reshape(count, *tail)


def records(array: np.ndarray) -> np.ndarray:
    """A view in which each last axis is one item. NumPy moves short rows far faster this way."""
    return array.view(np.dtype((np.void, array.shape[-1] * array.itemsize)))[..., 0]


def transposed(array: np.ndarray, a: int, b: int) -> np.ndarray:
    """A contiguous copy with two axes swapped, of which neither is the last."""
    moved = np.ascontiguousarray(records(np.ascontiguousarray(array)).swapaxes(a, b))
    return moved[..., None].view(array.dtype)


def components(count: int, a: np.ndarray, b: np.ndarray) -> np.ndarray:
    """A label from 0 for each of `count` items, the same for all that the links a-b connect."""
    # SciPy has this, but loading it would be a tenth of a small case's time.
    root = np.arange(count)
    while len(a):
        np.minimum.at(root, np.maximum(a, b), np.minimum(a, b))
        while not np.array_equal(above := root[root], root):
            root = above
        a, b = root[a], root[b]
        a, b = a[a != b], b[a != b]
    return (np.cumsum(root == np.arange(count)) - 1)[root]
