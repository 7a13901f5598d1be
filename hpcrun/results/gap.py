"""The wording of a proven gap, wherever one is shown."""

import math

LARGEST_MEANINGFUL_GAP = 1.0


def is_meaningless(gap: float) -> bool:
    return gap > LARGEST_MEANINGFUL_GAP


def gap_text(gap: float, decimals: int = 2, short: bool = False) -> str:
    """A percentage, or words where a figure would mislead. `short` suits a table. Empty if there is no bound."""
    if math.isnan(gap):
        return ""
    if is_meaningless(gap):
        return "too large" if short else "too large to mean anything"
    return f"{gap:z.{decimals}%}"
