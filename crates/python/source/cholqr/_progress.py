"""The course of a fit, kept and shown."""

import sys
from typing import Any

_FIELDS = ("phase", "epoch", "rows", "m", "objective", "seconds")
# A shorter fit shows nothing unasked.
_QUIET_SECONDS = 1.0
_LINE_SECONDS = 0.2


class Watcher:
    """Rewrites one line on standard error, which terminals and notebooks both understand."""

    def __init__(self, progress: bool | None) -> None:
        seen = "ipykernel" in sys.modules or (sys.stderr is not None and sys.stderr.isatty())
        self.history: list[dict[str, Any]] = []
        self._shown = seen if progress is None else progress
        self._next = 0.0 if progress else _QUIET_SECONDS
        self._width = 0

    def __call__(self, steps: list[Any]) -> None:
        self.history += [dict(zip(_FIELDS, s, strict=True)) for s in steps if s[4] is not None]
        phase, epoch, rows, m, value, seconds = steps[-1]
        if self._shown and seconds >= self._next:
            size = f"m = {m}" if m else "exact"
            line = f"cholqr {seconds:.0f} s, epoch {epoch + 1}, {phase}: {rows} rows, {size}"
            self._write(line if value is None else f"{line}, F = {value:.2f}")
            self._next = seconds + _LINE_SECONDS

    def _write(self, line: str) -> None:
        print(f"\r{line:{self._width}}", end="", file=sys.stderr, flush=True)
        self._width = len(line)

    def __enter__(self) -> "Watcher":
        return self

    def __exit__(self, *_: object) -> None:
        if self._width:
            print(file=sys.stderr)
