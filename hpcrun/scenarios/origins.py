"""Where the keys of a built problem were written, for a fault that shows only after the build."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from hpcrun.config.faults import Origin
from hpcrun.scenarios.case import parse_case
from hpcrun.scenarios.readers.state_file import state_origin


def origins_of(
    case: Mapping[str, Any],
    scenarios: Mapping[str, Any],
    case_file: Path | None,
    state: Any,
    own_scenarios: bool = False,
) -> list[Origin]:
    """That of the state, whose values win, and that of the case."""
    parsed = parse_case(case, scenarios, case_file, own_scenarios)
    return [parsed.origin] if state is None else [state_origin(state, parsed), parsed.origin]
