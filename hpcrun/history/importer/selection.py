"""Decides which area each series is taken from. Every choice but the area asked for is said aloud."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from hpcrun.errors import InputError
from hpcrun.history.importer.options import Options
from hpcrun.history.reserves import PRICE, VOLUME, is_fcr
from hpcrun.tables.areas import FCR_MARKET, FCR_MARKET_AREAS, country

# A series and its area; the area is None where a file names none.
Offer = tuple[str, str | None]


@dataclass
class Choice:
    # For each series of the history, the offers that go into it.
    taken: dict[str, set[Offer]] = field(default_factory=dict)
    areas: dict[str, str | None] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    # The area that the user wants each series for, which may not be the one it is taken from.
    wanted: dict[str, str | None] = field(default_factory=dict)

    def only_fills_gaps(self, series: str, area: str | None) -> bool:
        """Energinet's and Sweden's FCR prices differ in some hours, so the other country's give way."""
        wanted = self.wanted.get(series)
        return is_fcr(series, PRICE) and bool(area and wanted) and (area == "DK2") != (wanted == "DK2")


def choose_areas(offers: Mapping[str, set[Offer]], stored: Mapping[str, str | None], options: Options) -> Choice:
    """`offers` is keyed by the place of each file's header; `stored` has the areas of the history that is added to."""
    everything = set().union(*offers.values())
    choice = Choice()
    for series in options.series:
        areas = {area for name, area in everything if name == series}
        if areas:
            _choose(series, areas, offers, stored, options, choice)
    _add_intraday_partner(everything, stored, choice)
    used = set().union(*choice.taken.values())
    errors = [
        _unused_message(place, offered, stored, options) for place, offered in offers.items() if not offered & used
    ]
    for series, area in options.series_areas.items():
        if series not in choice.taken and not errors:
            errors.append(f"--area {series}={area}: no file holds {series} for {area}")
    if errors:
        raise InputError(*errors)
    return choice


def _choose(
    series: str,
    areas: set[str | None],
    offers: Mapping[str, set[Offer]],
    stored: Mapping[str, str | None],
    options: Options,
    choice: Choice,
) -> None:
    named = {area for area in areas if area}
    # A gauging station is no bidding zone, so the general --area says nothing about inflow.
    general = options.area if series != "inflow" or options.area in named else None
    asked = options.series_areas.get(series, general)
    area = asked or stored.get(series)
    if area is None and len(named) > 1 and FCR_MARKET not in named:
        place = next(place for place, offered in offers.items() if any(name == series for name, _ in offered))
        option = f"{series}={min(named)}" if series == "inflow" else min(named)
        raise InputError(f"{place}: {series} is given for {_listed(named)}; choose one, as in --area {option}")
    if area is None:
        area = FCR_MARKET if FCR_MARKET in named else min(named, default=None)
    sources = {area} & areas
    choice.wanted[series] = unnamed_area = area
    if area and series not in options.series_areas:
        stand_ins, reason = _stand_ins(series, area, named, set().union(*offers.values()), stored)
        if stand_ins:
            share = "partly " if None in areas or area in stand_ins else ""
            choice.notes.append(f"{series} is {share}that of {_listed(stand_ins - {area})}, not {area}: {reason}")
            sources, area = set(stand_ins), min(stand_ins) if len(stand_ins) == 1 else FCR_MARKET
    if None in areas:
        sources.add(None)
        if (is_fcr(series, PRICE) and area != unnamed_area) or (
            is_fcr(series, VOLUME) and _is_market_volume(series, area, named, stored, options)
        ):
            area = FCR_MARKET
        if area:
            choice.notes.append(f"{series}: a file names no area, and is taken to be of {area}")
    held = stored.get(series)
    if held and area != held:
        if not is_fcr(series, PRICE) or not {area, held} <= FCR_MARKET_AREAS:
            return
        area = FCR_MARKET
    if sources and is_fcr(series, VOLUME) and area in FCR_MARKET_AREAS - {FCR_MARKET, "SE"}:
        choice.notes.append(f"{series} is only what was bought in {area}; Mimer and Energinet give the whole market's")
    if sources:
        choice.taken[series] = {(series, source) for source in sources}
        choice.areas[series] = area


def _is_market_volume(
    series: str, area: str | None, named: set[str], stored: Mapping[str, str | None], options: Options
) -> bool:
    """An FCR volume that names no area is the whole market's, unless something says that it is a zone's part."""
    is_part = series in options.series_areas or area in named or stored.get(series) == area
    return area in FCR_MARKET_AREAS and not is_part


def _stand_ins(
    series: str, area: str, named: set[str], everything: set[Offer], stored: Mapping[str, str | None]
) -> tuple[set[str], str]:
    """The other areas whose series holds for `area` too, and why."""
    if is_fcr(series, VOLUME) and area in FCR_MARKET_AREAS - {FCR_MARKET} and FCR_MARKET in named:
        return {FCR_MARKET}, f"the producer faces the whole market's demand (--area {series}={area} takes its part)"
    if is_fcr(series, PRICE) and country(area) == "SE" and {area, FCR_MARKET} <= named:
        return {area, FCR_MARKET}, "Sweden and DK2 are one FCR market"
    if area in named:
        return set(), ""
    if is_fcr(series, PRICE) and area in FCR_MARKET_AREAS:
        return named & {"DK2", "SE", FCR_MARKET}, "Sweden and DK2 are one FCR market"
    if series == "reservoir_level":
        return named & {country(area)}, "the files give reservoirs for the whole country only"
    if series == "id_price" and (("da_price", area) in everything or stored.get("da_price") == area):
        neighbours = {other for other in named if country(other) == country(area) and ("da_price", other) in everything}
        if len(neighbours) == 1:
            return neighbours, "no file has its own, and scenarios use only the relation to the day-ahead price"
    return set(), ""


def _add_intraday_partner(everything: set[Offer], stored: Mapping[str, str | None], choice: Choice) -> None:
    """The intraday relation must be fitted within one area, so keep that area's day-ahead price beside it."""
    areas = {**stored, **choice.areas}
    area = areas.get("id_price")
    if not area or area == areas.get("da_price"):
        return
    if ("da_price", area) in everything:
        choice.taken["id_da_price"] = {("da_price", area)}
        choice.areas["id_da_price"] = area
        choice.notes.append(f"the day-ahead price of {area} is stored as id_da_price, to fit the intraday relation")
    elif areas.get("da_price") and "id_da_price" not in areas:
        choice.notes.append(
            f"id_price is of {area} and da_price of {areas['da_price']}; add the day-ahead price of {area}, or the "
            "intraday relation is fitted across the two areas"
        )


def _listed(areas: set[str]) -> str:
    return ", ".join(sorted(areas))


def _unused_message(place: str, offered: set[Offer], stored: Mapping[str, str | None], options: Options) -> str:
    if not offered:
        return f"{place}: every value in the file is missing"
    names = sorted({series for series, _ in offered})
    if not (wanted := [series for series in names if series in options.series]):
        return f"{place}: the file holds {', '.join(names)}, which --series leaves out"
    series = wanted[0]
    areas = {area for name, area in offered if name == series and area}
    asked, held = options.series_areas.get(series, options.area), stored.get(series)
    if held and (asked is None or asked in areas or not areas):
        return (
            f"{place}: the history's {series} is of {held}, and this is of {asked or _listed(areas)}; "
            "a series holds one area, so leave it out with --series or write to another file"
        )
    return f"{place}: area {asked} is absent; the file has {series} for {_listed(areas)}"
