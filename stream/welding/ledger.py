"""The latest beads, numbered, and saved with the engine so that a restart can still publish and show them."""

import json
from collections import Counter, deque
from collections.abc import Mapping
from dataclasses import asdict
from itertools import islice

from stream.events import Bead

KEPT = 2000  # a shift of a few busy cells


class Ledger:
    def __init__(self) -> None:
        self.count = 0
        self.verdicts: Counter[str] = Counter()
        self._latest: deque[Bead] = deque(maxlen=KEPT)
        self._saved = 0

    def add(self, bead: Bead) -> None:
        self._latest.append(bead)
        self.count += 1
        self.verdicts[bead.verdict] += 1

    def after(self, count: int) -> list[Bead]:
        """Those that came after the first so many, as far as they are kept."""
        return list(islice(self._latest, max(len(self._latest) - (self.count - count), 0), None))

    def save(self) -> dict[str, bytes | None]:
        new, self._saved = self.after(self._saved), self.count
        # The entries are a ring, so that none has to be deleted.
        entries: dict[str, bytes | None] = {
            f"bead/{number % KEPT}": json.dumps(asdict(bead)).encode()
            for number, bead in enumerate(new, self.count - len(new))
        }
        return entries | ({"beads": json.dumps(dict(sorted(self.verdicts.items()))).encode()} if new else {})

    def restore(self, entries: Mapping[str, bytes]) -> None:
        self.verdicts = Counter(json.loads(entries.get("beads", "{}")))
        self.count = self._saved = self.verdicts.total()
        for number in range(max(self.count - KEPT, 0), self.count):
            fields = json.loads(entries[f"bead/{number % KEPT}"])
            tuples = {key: tuple(value) for key, value in fields.items() if isinstance(value, list)}
            self._latest.append(Bead(**fields | tuples))
