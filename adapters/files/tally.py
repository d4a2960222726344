"""What a file's reader has to tell: a few bad rows as they come, and totals at the end."""

import logging
from collections import Counter
from collections.abc import Callable, Iterable

from adapters.terminal import counted, printable
from stream.events import Indices

logger = logging.getLogger(__name__)

_NAMED_ROWS, _KEPT_WORDS = 5, 100


def shown(text: str, most: int = 48) -> str:
    """Short, and without the control characters that a terminal would obey."""
    return printable(text if len(text) <= most else text[: most - 1] + "…")


def listed(names: Iterable[str], most: int = 6) -> str:
    every = list(names)
    more = f" and {len(every) - most:,} more" if len(every) > most else ""
    return ", ".join(f'"{shown(name)}"' for name in every[:most]) + more


class Tally:
    def __init__(self, name: str) -> None:
        self.name = name
        self.row_word = "line"
        self.known_lines = 0
        """An earlier run has told of the lines up to this one."""
        self.notes: list[str] = []
        """How the file was opened, for the line that says what was understood."""
        self.has_said = False
        self.bad_rows = 0
        self.first_fault = ""
        self._counts: Counter[str] = Counter()
        self._words: Counter[str] = Counter()
        self._warnings: dict[str, None] = {}

    def say(self, text: str) -> None:
        self.has_said = True
        logger.info("%s: %s", self.name, text)

    def warn_once(self, text: str) -> None:
        if text not in self._warnings:
            self._warnings[text] = None
            logger.warning("%s: %s.", self.name, text)

    def note(self, text: str) -> None:
        if text not in self.notes:
            self.notes.append(text)

    def bad_row(self, line: int, fault: str) -> None:
        if line > self.known_lines:
            self._refuse(line, fault)

    def bad_rows_at(self, lines: Indices, rows: Indices, fault: Callable[[int], str]) -> None:
        for row in rows[:_NAMED_ROWS].tolist():
            self._refuse(int(lines[row]), fault(row))
        self.bad_rows += len(rows[_NAMED_ROWS:])

    def _refuse(self, line: int, fault: str) -> None:
        self.bad_rows += 1
        self.first_fault = self.first_fault or f"{self.row_word} {line}: {fault}"
        if self.bad_rows <= _NAMED_ROWS:
            logger.warning("%s: %s %d skipped: %s", self.name, self.row_word, line, fault)

    def count(self, what: str, times: int = 1) -> None:
        self._counts[what] += times

    def missing(self, word: str, times: int) -> None:
        self._words[word if word in self._words or len(self._words) < _KEPT_WORDS else "…"] += times

    def remarks(self) -> list[str]:
        lines = [f"{counted(self.bad_rows, 'bad row')} skipped"] if self.bad_rows else []
        if words := +self._words:
            some = ", ".join(f'"{shown(word, 24)}" {times:,}' for word, times in words.most_common(4))
            lines.append(f"{counted(words.total(), 'cell')} taken as missing ({some}{', …' * (len(words) > 4)})")
        lines += [f"{what}: {times:,}" for what, times in self._counts.items() if times]
        return [f"{self.name}: {line}." for line in lines]
