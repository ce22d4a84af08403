"""Finds the rows that are not traffic: totals, notes, headings, and movements that do not exist.

A lane group that only lacks its numbers must stay an error, so each rule asks for a second sign.
"""

import re
from collections.abc import Sequence

import numpy as np

from fastfctl._io.tables import numbers
from fastfctl._io.tables.field import squashed
from fastfctl._io.tables.lane_groups import labels
from fastfctl._io.tables.layouts.cases import MOVEMENT_CODE
from fastfctl._io.tables.rows import text_of
from fastfctl._io.tables.table import Table

_TOTAL = r"(?:sub-?|grand ?)?(?:totals?|totaal|totale|totaux)|sum|summe|suma|gesamt|insgesamt|σ|∑"
_SUMMARY = rf"{_TOTAL}|average|avg|mean|overall|all|summary|intersection|junction"
_OF_WHAT = (
    r"intersection|junction|int|approach(?:es)?|all|overall|entering|movements?|lanes?|groups?|"
    r"vehicles|traffic|volumes?|flow|of|for|weighted|am|pm|[nsew]b|"
    r"(?:north|south|east|west)(?:bound)?|veh|h|vph"
)
_HAS_TOTAL = re.compile(rf"(?<!\w)(?:{_TOTAL})(?!\w)", re.IGNORECASE)
_HAS_SUMMARY = re.compile(rf"(?<!\w)(?:{_SUMMARY})(?!\w)", re.IGNORECASE)
_ONLY_TOTAL = re.compile(
    rf"\W*(?:(?:{_OF_WHAT})\W+)*(?:{_TOTAL}|average|avg|mean)(?:\W+(?:{_OF_WHAT}))*\W*",
    re.IGNORECASE,
)
_STARTS_A_NOTE = re.compile(
    r"[*†]|#[ #]|//|(?:notes?|remarks?|comments?|sources?|legend|key|n\.b)\b", re.IGNORECASE
)
_NAMES_A_MOVEMENT = re.compile(
    rf"{MOVEMENT_CODE}|(?:\S+ )?(?:left|through|thru|right|ahead)(?: turn)?", re.IGNORECASE
)
# A total is compared with the sums of up to this many rows next to it: more than a junction has.
_LONGEST_RUN = 64
# Each term of a sum may have been rounded to a whole vehicle an hour.
_ROUNDING = 0.5


def set_aside(table: Table) -> None:
    """Set the rows aside that are not traffic, with a note for each kind."""
    rows = _Rows(table)
    kinds = {
        "a total": rows.totals(),
        "a note or a heading": [row for row in rows.incomplete if rows.is_note(row)],
        "a movement without lanes or flow": rows.absent(),
    }
    for kind, found in kinds.items():
        found = [row for row in found if table.is_traffic[row]]
        if found:
            table.set_aside(found)
            table.notes.append(f"{table.places(found)}: carried through as {kind}, not as traffic")


class _Rows:
    """The signs by which the rows of a table are told apart."""

    def __init__(self, table: Table) -> None:
        self.table = table
        required = [field.name for field in table.search.required]
        self.flow = table.numbers["flow"]
        self.required = [table.positions[name] for name in required]
        # How many of the required cells of each row are numbers.
        self.counts = np.sum([~np.isnan(table.numbers[name]) for name in required], axis=0)
        self.is_whole = self.counts == len(required)
        self.incomplete = np.flatnonzero(~self.is_whole).tolist()
        self.last_with_numbers = np.flatnonzero(self.counts).max(initial=-1)
        self.movement_column = labels.movement_column(table)
        by_heading = (self.movement_column, table.find(*labels.JUNCTION), table.find(*labels.PHASE))
        self.label_columns = [
            at
            for at, column in enumerate(table.columns)
            if at in by_heading or (at not in table.noticed and _starts_with_words(column.cells))
        ]

    def _texts(self, row: int) -> dict[int, str]:
        """The filled cells of a row, by their positions."""
        cells = enumerate(text_of(column.cells[row]) for column in self.table.columns)
        return {at: text for at, text in cells if text}

    def totals(self) -> list[int]:
        """The rows that sum others up."""
        candidates: dict[int, list[int]] = {}
        for at, column in enumerate(self.table.columns):
            distinct = set(column.cells)
            words = {cell for cell in distinct if type(cell) is str and _HAS_SUMMARY.search(cell)}
            # A word that stands in every row tells no row from another.
            if words and (len(distinct) > 1 or len(self.table) == 1):
                for row, cell in enumerate(column.cells):
                    if cell in words:
                        candidates.setdefault(row, []).append(at)
        flow = self.flow.copy()
        found = []
        for row in sorted({*candidates, *self._unnamed()}):
            if self._is_total(row, candidates.get(row, []), flow):
                found.append(row)
                flow[row] = np.nan  # so that a grand total is compared without the subtotals
        return found

    def _unnamed(self) -> list[int]:
        """The rows without any label, in a table where most have one."""
        has_label = np.zeros(len(self.table), bool)
        for at in self.label_columns:
            has_label |= np.array([cell != "" for cell in self.table.columns[at].cells], bool)
        return np.flatnonzero(~has_label).tolist() if 2 * has_label.sum() > len(has_label) else []

    def _is_total(self, row: int, places: list[int], flow: np.ndarray) -> bool:
        """Whether a row is a total. In these `places` it has a word such as "total" or "all"."""
        texts = self._texts(row)
        is_sum = _is_sum(flow, row)
        if not places:
            has_sum_of_capacity = _is_sum(self.table.numbers["saturation_flow"], row)
            return is_sum and (has_sum_of_capacity or self.counts[row] == 1)
        for at in places:
            if _ONLY_TOTAL.fullmatch(texts[at]):
                is_alone = all(other == at for other in texts if other in self.label_columns)
                # "Average" may be a day, and "Total" a scenario, with a movement beside it.
                if at == self.movement_column or (is_alone and _HAS_TOTAL.search(texts[at])):
                    return True
            if _HAS_TOTAL.search(texts[at]) and not self.is_whole[row]:
                return True
        is_a_name = any(at == self.movement_column or at == min(texts) for at in places)
        return is_sum and (is_a_name or not self.is_whole[row])

    def is_note(self, row: int) -> bool:
        """Whether a row that lacks a required number is a remark, a heading or the header again."""
        texts = self._texts(row)
        first = next(iter(texts.values()), "")
        columns = self.table.columns
        if all(squashed(texts.get(at, "")) == squashed(columns[at].name) for at in self.required):
            return True
        if _STARTS_A_NOTE.match(first) and 2 * self.counts[row] <= len(self.required):
            return True
        if self.counts[row] or first.startswith("#") or _NAMES_A_MOVEMENT.fullmatch(first):
            return False
        is_prose = len(first.split()) > 2 or ":" in first or not squashed(first)
        if len(texts) == 1:
            is_under_headings = len(self._texts(0)) == 1 and not self.counts[0]
            return is_prose or is_under_headings or (" " in first and row > self.last_with_numbers)
        # A remark below the table may run on into the next cells.
        cells = [texts[at] for at in self.required if at in texts]
        has_gaps = any(cell.startswith("#") or numbers.is_nothing(cell) for cell in cells)
        return row > self.last_with_numbers and is_prose and bool(cells) and not has_gaps

    def absent(self) -> list[int]:
        """The movements that a form lists and the junction lacks: no flow, and no way to leave.

        Synchro also gives no lanes to a turn that shares those of its neighbour.
        """
        names = ("flow", "saturation_flow", "lanes")
        places = [self.table.positions.get(name, -1) for name in names]
        found = []
        for row, problem in enumerate(self.table.problems):
            if not problem:
                continue
            texts = self._texts(row)
            flow, saturation_flow, lanes = (texts.get(at, "") for at in places)
            if _is_zero(lanes):
                is_absent = _is_zero(flow) or numbers.is_nothing(flow)
            else:
                has_none = _is_zero(saturation_flow) or numbers.is_nothing(saturation_flow)
                is_dash = bool(flow) and numbers.is_nothing(flow)
                is_absent = has_none and (_is_zero(flow) or is_dash)
            if is_absent:
                found.append(row)
        return found


def _starts_with_words(cells: Sequence[object]) -> bool:
    """Whether the first filled cell of a column has letters."""
    first = next((cell for cell in cells if cell != ""), "")
    return isinstance(first, str) and any(map(str.isalpha, first))


def _is_zero(text: str) -> bool:
    """Whether a cell is the number 0."""
    return re.fullmatch(r"0+[.,]?0*", text) is not None


def _is_sum(values: np.ndarray, row: int) -> bool:
    """Whether a row's value is the sum of two or more values just above it, or just below it."""
    above = values[max(row - _LONGEST_RUN, 0) : row][::-1]
    below = values[row + 1 : row + 1 + _LONGEST_RUN]
    for run in (above, below):
        sums = np.cumsum(run[~np.isnan(run)])[1:]
        terms = np.arange(2, len(sums) + 2)
        if values[row] > 0 and np.any(np.abs(sums - values[row]) <= _ROUNDING * terms):
            return True
    return False
