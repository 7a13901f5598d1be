"""Reads a state from a mapping, a YAML file or a table."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from hpcrun.config.faults import Fault, Origin, unknown
from hpcrun.config.validation import validate
from hpcrun.config.yaml_reader import read_yaml
from hpcrun.scenarios.case import Case
from hpcrun.scenarios.state import State, UnitState, state_faults


def read_state(source: Any, case: Case) -> State:
    if source is None:
        return {}
    origin, data = Origin("state"), source
    if not isinstance(source, Mapping):
        document = read_yaml(Path(source))
        document.origin.refuse(document.faults)
        origin, data = document.origin, document.data
    state, faults = {}, []
    for name, entry in data.items():
        if name not in case.system.units:
            faults.append(Fault((name,), unknown("unit", name, case.system.units)))
        state[name], found = validate(UnitState, entry)
        faults += [Fault((name, *fault.path), fault.cause) for fault in found]
    origin.refuse(faults)
    origin.refuse(state_faults(case, state))
    return state
