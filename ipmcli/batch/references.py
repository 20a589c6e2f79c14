"""The reference answers for a list of models, and what could not be matched."""

from __future__ import annotations

from collections.abc import Sequence

from ipmcli.batch.matching import match
from ipmcli.batch.scoring import Outcome
from ipmcli.formats.printable import listing


class References:
    def __init__(
        self, answers: Sequence[Outcome], names: Sequence[str], paths: Sequence[str] | None = None
    ) -> None:
        matching = match(names, [answer.name for answer in answers], paths)
        self.by_name = {names[model]: answers[row] for model, row in matching.rows.items()}
        self.ambiguous = {
            names[model]: [answers[row].name for row in rows] for model, rows in matching.ambiguous.items()
        }
        self.unmatched = [names[model] for model in matching.unmatched]
        self.unused = [answers[row].name for row in matching.unused]

    @property
    def usable(self) -> bool:
        """False if a check that was asked for cannot be made: a match is ambiguous, or nothing matches."""
        return bool(self.by_name) and not self.ambiguous

    def report(self) -> dict[str, object]:
        """For a JSON line."""
        return {"ambiguous": list(self.ambiguous), "unmatched": self.unmatched, "unused": len(self.unused)}

    def warnings(self) -> list[str]:
        warnings = [
            f"ambiguous reference for {name}: "
            + (f"it may be {listing(rows)}" if len(rows) > 1 else f"{rows[0]} fits other models as well")
            for name, rows in self.ambiguous.items()
        ]
        if self.unmatched:
            warnings.append(f"no reference matches {listing(self.unmatched)}")
        return warnings
