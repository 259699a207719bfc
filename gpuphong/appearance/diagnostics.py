"""What the user should hear about a layer's options: keys that matched nothing, and other warnings."""

from dataclasses import dataclass, field
from typing import NamedTuple

from gpuphong.columns.columns import Columns
from gpuphong.columns.selecting import selected, suggestion
from gpuphong.errors import quoted


class OptionKey(NamedTuple):
    """A selection or a name that was given for an option."""

    option: str
    key: str


@dataclass
class Diagnostics:
    """A key is reported only if it matches in no timestep."""

    matched: set[OptionKey] = field(default_factory=set)
    suggestions: dict[OptionKey, str] = field(default_factory=dict)  # for keys that have failed to match
    warnings: set[str] = field(default_factory=set)

    def note_selection(self, columns: Columns, option: str, selection: str) -> None:
        if selected(columns, selection, option).any():
            self.matched.add(OptionKey(option, selection))
        elif columns.count:
            self.suggestions[OptionKey(option, selection)] = suggestion(columns, selection)

    def merge(self, later: "Diagnostics") -> None:
        self.matched |= later.matched
        self.warnings |= later.warnings
        for key, text in later.suggestions.items():
            self.suggestions.setdefault(key, text)

    def never_matched(self, key: OptionKey) -> bool:
        return key in self.suggestions and key not in self.matched

    def messages(self) -> list[str]:
        unmatched = [
            f"{key.option}: {quoted(key.key)} matches no particle{text}"
            for key, text in self.suggestions.items()
            if key not in self.matched
        ]
        return unmatched + sorted(self.warnings)
