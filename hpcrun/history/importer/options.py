"""What the user may tell an import, for the things that a file does not say."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import tzinfo

from hpcrun.history.files import SERIES

# id_da_price is never read as such: it is a day-ahead price that happens to be of the intraday area.
# Nor is system_price, which comes with the aggregated curves.
READ_SERIES = tuple(name for name in SERIES if name not in ("id_da_price", "system_price"))
KEY_ROLES = ("time", "end", "hour", "area")


@dataclass(frozen=True)
class Options:
    area: str | None = None
    series_areas: Mapping[str, str] = field(default_factory=dict)
    series: tuple[str, ...] = READ_SERIES
    # A series or one of KEY_ROLES, and the name or number of its column.
    columns: Mapping[str, str] = field(default_factory=dict)
    per_euro: Mapping[str, float] = field(default_factory=dict)
    timezone: tzinfo | None = None
    date_order: str | None = None
    decimal: str | None = None
    prefer_last: bool = False
    # The FCR auction that files are of, where they do not say. None: all auctions together.
    auction: int | None = None
