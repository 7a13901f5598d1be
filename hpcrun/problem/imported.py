"""What an importer makes of another program's file."""

from dataclasses import dataclass


@dataclass(frozen=True)
class ImportedCase:
    text: str
    summary: str
    # All that was left out or assumed.
    notes: list[str]
