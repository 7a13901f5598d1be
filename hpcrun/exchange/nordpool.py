"""Curve orders as the JSON body that Nord Pool's Auction API takes. Nothing is sent."""

import json
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date, datetime, timedelta
from pathlib import Path
from typing import Any

from hpcrun.errors import InputError
from hpcrun.exchange.sheets import Row
from hpcrun.scenarios.dates import midnight
from hpcrun.storage.atomic import atomic_path
from hpcrun.tables.areas import area_name

NORDIC_AUCTION = "NOR_QH_DA_1"
NORDIC_AREAS = ("DK1", "DK2", "EE", "FI", "LT", "LV", "NO1", "NO2", "NO3", "NO4", "NO5", "SE1", "SE2", "SE3", "SE4")
AUCTION_ZONE = "Europe/Stockholm"  # the auction's day is the CET day in every area
CONTRACT = timedelta(minutes=15)
_EDGES = ("delivery_start", "delivery_end")

Body = dict[str, Any]


@dataclass(frozen=True)
class Account:
    """What the exchange knows the producer by."""

    portfolio: str | None = None
    areas: Mapping[str, str] = field(default_factory=dict)  # by bus, where that is not named as its area
    auction: str = NORDIC_AUCTION

    def area_code(self, bus: str) -> str:
        given = self.areas.get(bus, bus)
        if self.auction != NORDIC_AUCTION and bus in self.areas:
            return given
        if (code := area_name(given)) not in NORDIC_AREAS:
            raise InputError(f"{given!r} is no area of the auction {self.auction}; name it, as in --area {bus}=SE2")
        return code


def order_bodies(rows: Sequence[Row], day: date | None, account: Account, cautions: list[str]) -> dict[str, Body]:
    """By area code. `rows` are the points of one result's curves; a curve holds for each quarter of its period."""
    if not account.portfolio:
        raise InputError("Nord Pool's JSON order needs the portfolio's name; give --portfolio NAME")
    if day is None:
        raise InputError("Nord Pool's JSON order needs the delivery day; give --date")
    start = midnight(day, AUCTION_ZONE)
    count = (midnight(day + timedelta(1), AUCTION_ZONE) - start) // CONTRACT
    points: dict[str, dict[int, list[dict[str, Any]]]] = defaultdict(lambda: defaultdict(list))
    for row in rows:
        first, last = ((datetime.fromisoformat(str(row[key])) - start) / CONTRACT for key in _EDGES)
        if first < 0 or last > count or first % 1 or last % 1:
            raise InputError(
                f"the period from {row['delivery_start']} is not made of the quarter-hours of {day} in CET, which is "
                "the auction's day in every area; solve for 24 hours with from_history.time_zone=Europe/Stockholm"
            )
        for quarter in range(int(first), int(last)):
            points[str(row["area"])][quarter + 1].append({"price": row["price"], "volume": row["volume_mw"]})
    if strangers := [bus for bus in account.areas if bus not in points]:
        raise InputError(f"--area: the producer sells at {', '.join(points)}, and not at {strangers[0]!r}")
    codes = {bus: account.area_code(bus) for bus in points}
    if len(set(codes.values())) < len(codes):
        raise InputError(f"--area: the buses {', '.join(codes)} need an area each, as an area has one curve")
    if count != 96:
        cautions.append(f"the clock changes on {day}: the contracts are numbered 1 to {count}, which is not confirmed")
    comment = f"hpcrun; data source: {rows[0]['data_source']}"
    return {
        codes[bus]: {
            "auctionId": f"{account.auction}-{day - timedelta(1):%Y%m%d}",
            "portfolio": account.portfolio,
            "areaCode": codes[bus],
            "comment": comment,
            "curves": [
                {"contractId": f"{account.auction}-{day:%Y%m%d}-{number:02}", "curvePoints": curve}
                for number, curve in curves.items()
            ],
        }
        for bus, curves in points.items()
    }


def write_bodies(bodies: Mapping[str, Body], path: Path) -> list[Path]:
    """A body is for one area, so several areas get a file each."""
    files = {area: path.with_stem(f"{path.stem}_{area}") if len(bodies) > 1 else path for area in bodies}
    for area, file in files.items():
        with atomic_path(file) as temporary:
            temporary.write_text(json.dumps(bodies[area], indent=1) + "\n", encoding="ascii")
    return list(files.values())
