"""Every tolerance of the core, from the finest to the coarsest.

Each must stay below the next of its unit: what the methods take for equal is then equal to verification too.

| Name          | Value | Unit             | Meaning                                                          |
|---------------|-------|------------------|------------------------------------------------------------------|
| NEGLIGIBLE    | 1e-10 | any              | a coefficient that is left out of a program                      |
| EQUAL         | 1e-9  | any              | two numbers from the same data, apart from rounding              |
| SOLVER        | 1e-7  | any              | by how much a solver may break a row                             |
| TIE           | 1e-6  | EUR/MWh, MW      | two prices, or two volumes, that a solver has made equal         |
| JUST_BELOW    | 1e-5  | EUR/MWh          | opens a closed range of prices downwards                         |
| NARROW        | 2e-5  | EUR/MWh, MW      | a range that the bound takes as a point                          |
| CHECKED_MW    | 1e-4  | MW, m3/s         | by how much a verified result may break a limit                  |
| CHECKED_PRICE | 1e-4  | EUR/MWh          | a margin that verification takes for a tie                       |
| CHECKED_WATER | 1e-3  | m3/s x periods   | by how much a verified reservoir may miss its balance or limits  |
| ON_CURVE      | 1e-3  | MW               | how near the heads are followed                                  |
| CHECKED_EUR   | 5e-3  | EUR              | by how much a stored sum may differ from what its parts give     |
| CHECKED_CURVE | 1e-2  | MW               | how far a verified output may lie from a generator's true curve  |
"""

NEGLIGIBLE = 1e-10
EQUAL = 1e-9
SOLVER = 1e-7
TIE = 1e-6
JUST_BELOW = 1e-5
NARROW = 2e-5
CHECKED_MW = 1e-4
CHECKED_PRICE = 1e-4
CHECKED_WATER = 1e-3
ON_CURVE = 1e-3
CHECKED_EUR = 5e-3
CHECKED_CURVE = 1e-2


def clearing_cost_slack(demand_mw: float) -> float:
    """EUR an hour that a new clearing may save: a cent, and a tenth of CHECKED_PRICE on all that is traded."""
    return 0.01 + CHECKED_PRICE / 10 * demand_mw


def bound_slack(profit: float) -> float:
    """EUR by which a bound may lie below a true profit through the solvers' tolerances alone."""
    return 1e-3 + 1e-5 * abs(profit)


def relative_gap(profit: float, bound: float) -> float:
    return (bound - profit) / max(abs(profit), 1.0)
