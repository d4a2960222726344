"""Records as kernels see them, for Python: `state.level` where NumPy has `state["level"]`.

A step is plain Python, so it can be called with one of these, by a test or at a moment too rare to compile for.

>>> states = by_name(np.zeros(2, [("mean", "f4"), ("band", [("size", "i1")], 3)]))
>>> states[1].band[2].size += 100
>>> int(states[1].band[2].size * 2), float(states[1].mean)
(200, 0.0)
"""

import functools
from typing import Any

import numpy as np
from numpy.typing import NDArray


class _Fields(np.void):  # type: ignore[misc]  # final only in NumPy's stubs
    """A field hides NumPy's own attribute of that name. Numbers are widened, as in a kernel."""

    def __getattribute__(self, name: str) -> Any:
        if name not in (np.void.__getattribute__(self, "dtype").fields or ()):
            return np.void.__getattribute__(self, name)
        value = self[name]
        if isinstance(value, np.floating):
            return np.float64(value)
        return np.int64(value) if isinstance(value, np.integer) else value

    def __setattr__(self, name: str, value: Any) -> None:
        self[name] = value


@functools.cache
def _with_fields(layout: np.dtype[Any]) -> np.dtype[Any]:
    if not layout.fields:
        return layout
    names = list(layout.fields)
    formats = [(_with_fields(layout[name].base), layout[name].shape) for name in names]
    offsets = [layout.fields[name][1] for name in names]
    plan: Any = (_Fields, {"names": names, "formats": formats, "offsets": offsets, "itemsize": layout.itemsize})
    viewed: np.dtype[Any] = np.dtype(plan)
    return viewed


def by_name(records: NDArray[Any]) -> NDArray[Any]:
    """A view of the same memory."""
    return records.view(_with_fields(records.dtype))
