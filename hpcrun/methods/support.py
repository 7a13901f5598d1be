"""What each method supports, key by key. A key that is not listed for a method is refused, never ignored."""

from collections.abc import Mapping
from dataclasses import replace

from hpcrun.errors import InputError
from hpcrun.methods.settings import Settings
from hpcrun.problem.system import System


def _keys(by_part: Mapping[str, str]) -> frozenset[str]:
    return frozenset(f"{part}.{key}" for part, keys in by_part.items() for key in keys.split())


PLANNER_METHODS = ("auto", "price_taker")
# The KKT model, the search and all their bounds take the producer for an LP with one value of water and one reserve.
BILEVEL = _keys(
    {
        "Problem": (
            "format_version name periods period_hours water_accounting bidding producer markets buses lines units "
            "scenarios"
        ),
        "Markets": "day_ahead fcr",
        "Market": "price_floor price_cap bid_segments",
        "FcrMarket": "price_floor price_cap bid_segments frequency_deviation_hz period_hours",
        "Bus": "demand_mw",
        "Line": "from_bus to_bus capacity_mw reverse_capacity_mw",
        "Unit": (
            "kind bus capacity_mw strategic owner cost intraday_limit_mw intraday_limit_share turbine reservoir "
            "downstream delay_h spill_to spill_delay_h min_release_m3s max_ramp_m3s_per_h future_mw_per_m3s "
            "min_spill_m3s max_spill_m3s droop min_fcr_offer_mw min_da_bid_price max_da_bid_price "
            "min_fcr_bid_price max_fcr_bid_price"
        ),
        "TurbineSegment": "max_m3s mw_per_m3s min_m3s",
        "Reservoir": "max_hm3 min_hm3",
        "Scenario": (
            "probability source_date suspect demand_scale demand_mw fcr_demand_mw fcr_cost intraday_sell_price "
            "intraday_buy_price inflow_m3s initial_hm3 future_price prior_discharge_m3s min_final_hm3 capacity_mw "
            "cost line_capacity_mw line_reverse_capacity_mw da_offers fcr_offers imbalance_price"
        ),
        "OfferStep": "price volume_mw",
    }
)
# The planner and its bound use the plant's own rows, whatever they are.
PLANNER = BILEVEL | _keys(
    {
        "Problem": "offer_rule deliverable_at_any_price look_ahead_hours head_at committed closed",
        "Markets": "reserves",
        "ReserveProduct": (
            "price_floor price_cap bid_segments frequency_deviation_hz period_hours direction at_rest price_tick "
            "volume_lot"
        ),
        "ReserveAuction": "demand_mw offers",
        "Unit": "generators outlet_level_m main_loss penstock_loss max_reserve_mw",
        "Reservoir": "level",
        "LevelTable": "hm3 m",
        "Generator": (
            "curve efficiency generator_efficiency min_mw max_mw start_cost max_reserve_mw penstock rough_zones"
        ),
        "PowerCurve": "m3s mw",
        "EfficiencyCurve": "head_m m3s percent",
        "GeneratorEfficiency": "mw percent",
        "RoughZone": "from_mw to_mw",
        "Scenario": (
            "water_value water_cuts look_ahead_price min_hm3 max_hm3 min_spill_m3s min_release_m3s running "
            "generator_capacity_mw reserves"
        ),
        "WaterValueCurve": "hm3 eur_per_mwh",
        "WaterCut": "future_eur eur_per_hm3 at_hm3",
    }
)


def unsupported(system: System, supported: frozenset[str]) -> list[str]:
    """As the problem file spells them. A part that is unknown as a whole is named only by the key that holds it."""
    parts = {key.partition(".")[0] for key in supported}
    unknown = (key.partition(".") for key in system.keys_in_use - supported)
    names = {name for part, _, name in unknown if part in parts}
    if supported is BILEVEL:
        names |= {name for name in ("risk", "extension") if getattr(system, name) is not None}
    return sorted(names)


def without_any_price(system: System, method: str) -> tuple[System, list[str]]:
    """Cases with real prices set this key by themselves, so the bilevel methods warn of it rather than refuse them."""
    if method in PLANNER_METHODS or system.any_price_scenario is None:
        return system, []
    keys = system.keys_in_use - {"Problem.deliverable_at_any_price"}
    caution = (
        f"{method} does not support `deliverable_at_any_price`, so the curves hold only at the scenarios' own prices; "
        "use method=auto for orders that are to be sent"
    )
    return replace(system, any_price_scenario=None, keys_in_use=keys), [caution]


def require_extensible(settings: Settings) -> None:
    if settings.method not in PLANNER_METHODS:
        raise InputError(f"{settings.method} does not support `extension`; use method=auto")
    if settings.ties == "against":
        raise InputError("ties=against does not support `extension`, as bids that are rounded could break its rules")


def require_support(system: System, method: str) -> None:
    """`method` is one of a solve's, or the name of a function that builds the KKT model."""
    is_planner = method in PLANNER_METHODS
    if keys := unsupported(system, PLANNER if is_planner else BILEVEL):
        advice = "" if is_planner else "; use method=auto"
        raise InputError(f"{method} does not support {', '.join(f'`{key}`' for key in keys)}{advice}")
