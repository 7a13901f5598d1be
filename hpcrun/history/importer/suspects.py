"""Points out values that are probably wrong. They are reported and kept: only the user can know."""

import numpy as np
import pandas as pd

from hpcrun.history.importer.clock import HOUR

# The harmonised limits of the European day-ahead and intraday markets, in EUR/MWh.
_PRICE_LIMITS = {"da_price": (-500.0, 5000.0), "id_price": (-9999.0, 9999.0)}
_STUCK_HOURS = 48
_NEIGHBOURS = 7


def find_suspects(series: str, values: np.ndarray, seconds: np.ndarray, percent: bool) -> dict[str, np.ndarray]:
    """Masks over `values`, which are in time order, by the cause of suspicion."""
    if not len(values):
        return {}
    low, high = _PRICE_LIMITS.get(series, (0.0, 100.0 if percent else np.inf))
    impossible = (values < low) | (values > high)
    checks = {"outside the possible range": impossible}
    around = pd.Series(values).rolling(_NEIGHBOURS, center=True, min_periods=1).median().to_numpy()
    if series in ("load", "reservoir_level"):
        checks["exactly 0"] = values == 0
        checks["over 50% off the values around it"] = (values > 0) & (abs(values - around) > 0.5 * around)
    else:
        usual = np.quantile(abs(values), 0.9, method="lower")
        checks["over 10 times the usual size"] = (
            ~impossible & (abs(values) > 10 * np.maximum(usual, abs(around))) & (usual > 0)
        )
    if series in ("da_price", "id_price", "load"):
        run = np.cumsum(np.append(True, np.diff(values) != 0))
        run_hours = np.bincount(run, weights=np.where(seconds <= HOUR, seconds, 0))[run] / HOUR
        checks[f"unchanged for {_STUCK_HOURS} hours or more"] = run_hours >= _STUCK_HOURS
    return {cause: flagged for cause, flagged in checks.items() if flagged.any()}
