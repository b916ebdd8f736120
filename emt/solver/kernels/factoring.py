"""Factors the nodal matrix of one switch state into two flat lists of terms.

The substitution works in place on the right-hand side, so the order of the rows is folded into the
`elimination`. That of the columns, and the diagonal, are left to the `placement`.
"""

import numpy as np
from numpy.typing import NDArray

from emt.compiled import Floats, Records, call, entry, kernel, shared
from emt.solver.kernels.bundles import Entry, Network
from emt.solver.kernels.nodal import NEGLIGIBLE
from emt.solver.kernels.vectors import copy, fill

# A pivot has at least this share of the largest entry in its column.
_THRESHOLD = 0.5
# The rows of `Network.counts`. The counts of entries are -1 once a row or column has had its turn.
_IN_ROW, _IN_COLUMN, _PIVOT_COLUMNS, _NEIGHBOURS = range(4)


@shared
def factorise(network: Network, entry: Entry, row: int) -> bool:
    """Fill an entry for the network in this row of a batch. Say whether its matrix is regular."""
    entry.contents.network, entry.contents.has_blocks = -1, False
    if len(network.square) > 0:  # else the entry came with its factors
        _stamp(network, entry, row)
        if not _eliminate(network, entry):
            return False
        _substitute_back(network, entry)
    width = network.histories
    for k in range(len(entry.responses) // width):
        respond(network, entry, network.inputs[k], network.spare)
        copy(network.spare[:width], entry.responses[k * width :])
    entry.contents.network = row
    return True


@kernel
def respond(network: Network, entry: Entry, slot: int, response: Floats) -> None:
    """Take one step from a unit in this slot, with all other values at zero."""
    fill(response, 0.0)
    response[slot] = 1.0
    call(network.solve, network, entry, response, True)
    for k in range(len(response)):
        if abs(response[k]) < NEGLIGIBLE:
            response[k] = 0.0


@kernel
def _stamp(network: Network, entry: Entry, row: int) -> None:
    square = network.square
    for k in range(len(square)):
        fill(square[k], 0.0)
    for k in range(len(network.conductances)):
        term = network.conductances[k]
        if entry.keep_row[term.target] and entry.keep_column[term.source]:
            square[term.target, term.source] += term.weight
    own = row if len(entry.replacements) > 1 else 0
    for k in range(entry.replacements.shape[1]):
        term = entry.replacements[own, k]
        square[term.target, term.source] = term.weight
    entry.contents.eliminations = 0
    for k in range(entry.right_side.shape[1]):
        term = entry.right_side[own, k]
        _add_term(entry, term.target, term.source, term.weight)


@kernel
def _add_term(entry: Entry, target: int, source: int, weight: float) -> None:
    term = entry.elimination[entry.contents.eliminations]
    term.target, term.source, term.weight = target, source, weight
    entry.contents.eliminations += 1


@kernel
def _eliminate(network: Network, entry: Entry) -> bool:
    """Gaussian elimination, in the order that keeps the factors sparse (Markowitz, 1957)."""
    square, size = network.square, len(network.square)
    in_row, in_column = network.counts[_IN_ROW], network.counts[_IN_COLUMN]
    for k in range(size):
        in_row[k] = in_column[k] = 0
        for other in range(size):
            in_row[k] += square[k, other] != 0
            in_column[k] += square[other, k] != 0
    for turn in range(size):
        column = -1
        for k in range(size):
            if in_column[k] >= 0 and (column < 0 or in_column[k] < in_column[column]):
                column = k
        pivot = _pivot_row(network, column)
        if pivot < 0:
            return False
        place = entry.placement[column]
        place.target, place.source, place.weight = column, pivot, 1 / square[pivot, column]
        network.counts[_PIVOT_COLUMNS, turn] = column
        in_row[pivot] = in_column[column] = -1
        _clear_column(network, entry, pivot, column)
    return True


@kernel
def _pivot_row(network: Network, column: int) -> int:
    square, in_row, largest, pivot = network.square, network.counts[_IN_ROW], 0.0, -1
    for row in range(len(square)):
        if in_row[row] >= 0 and abs(square[row, column]) > largest:
            largest = abs(square[row, column])
    for row in range(len(square)):
        will_do = in_row[row] >= 0 and abs(square[row, column]) > _THRESHOLD * largest
        if will_do and (pivot < 0 or in_row[row] < in_row[pivot]):
            pivot = row
    return pivot


@kernel
def _clear_column(network: Network, entry: Entry, pivot: int, column: int) -> None:
    square, neighbours, count = network.square, network.counts[_NEIGHBOURS], 0
    in_row, in_column = network.counts[_IN_ROW], network.counts[_IN_COLUMN]
    for other in range(len(square)):
        if in_column[other] > 0 and square[pivot, other] != 0:
            neighbours[count], count = other, count + 1
            in_column[other] -= 1
    for row in range(len(square)):
        if in_row[row] > 0 and square[row, column] != 0:
            factor = square[row, column] / square[pivot, column]
            _add_term(entry, row, pivot, -factor)
            in_row[row] -= 1
            for k in range(count):
                other, before = neighbours[k], square[row, neighbours[k]]
                square[row, other] = after = before - factor * square[pivot, other]
                change = int(after != 0) - int(before != 0)
                in_row[row] += change
                in_column[other] += change


@kernel
def _substitute_back(network: Network, entry: Entry) -> None:
    columns = network.counts[_PIVOT_COLUMNS]
    for turn in range(len(columns) - 1, 0, -1):
        place = entry.placement[columns[turn]]
        for earlier in range(turn):
            row = entry.placement[columns[earlier]].source
            weight = network.square[row, columns[turn]]
            if weight != 0:
                _add_term(entry, row, place.source, -weight * place.weight)


@entry
def rank_terms(terms: Records, latest: NDArray[np.int64], ranks: NDArray[np.int64]) -> None:
    """Rank each term just after the last ones that wrote its operands or read its target."""
    written, read = latest[0], latest[1]
    for k in range(len(terms)):
        target, source = terms[k].target, terms[k].source
        ranks[k] = 1 + max(written[source], max(written[target], read[target]))
        written[target] = ranks[k]
        read[source] = max(read[source], ranks[k])
