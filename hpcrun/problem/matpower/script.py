"""Follows a case file's statements in order. One that changes what a case uses is applied or refused."""

import re
from dataclasses import dataclass, field

import numpy as np

from hpcrun.errors import InputError
from hpcrun.problem.matpower.arithmetic import COLUMN_NUMBERS, NotUnderstoodError, Workspace
from hpcrun.problem.matpower.statements import WIDTHS, Statement, read_matrix, statements

_COLUMN = {name: int(number) - 1 for name, number in COLUMN_NUMBERS.items()}
_USED_COLUMNS = {
    table: [_COLUMN[name] for name in names.split()]
    for table, names in {
        "bus": "BUS_I BUS_TYPE PD GS",
        "gen": "GEN_BUS GEN_STATUS PMAX PMIN",
        "branch": "F_BUS T_BUS RATE_A BR_STATUS",
    }.items()
}
_ASSIGNS = re.compile(r"(?<![<>~!=])=(?!=)")
_OPENS_BLOCK = ("if", "for", "parfor", "while", "switch", "try")
_ENDS_BLOCK = ("end", "endif", "endfor", "endwhile", "endswitch", "end_try_catch", "endfunction")
_HARMLESS = ("else", "elseif", "case", "otherwise", "catch", "break", "continue", "define_constants", "clc", "format")
# A function cannot reach its caller's variables, but for these.
_REACHING = re.compile(r"\b(eval|evalc|evalin|assignin)\s*\(|^(load|run|source|clear)\b")


@dataclass
class Script:
    """What the statements so far have made."""

    matrices: dict[str, np.ndarray] = field(default_factory=dict)
    fuels: list[str] = field(default_factory=list)
    other_fields: list[str] = field(default_factory=list)
    applied_lines: list[int] = field(default_factory=list)
    # None for a variable whose value is not known.
    variables: dict[str, np.ndarray | None] = field(default_factory=dict)
    # Inside a condition or a loop, it is not known whether or how often a statement runs.
    open_blocks: int = 0

    @property
    def workspace(self) -> Workspace:
        return Workspace(self.matrices, self.variables)

    def follow(self, statement: Statement) -> None:
        code = statement.code
        word = re.split(r"\W", code, maxsplit=1)[0]
        sign = _ASSIGNS.search(code)
        if _REACHING.search(code[:1000]) and self.matrices:
            raise _refusal(statement, "may change mpc")
        if word in (*_OPENS_BLOCK, *_ENDS_BLOCK, *_HARMLESS):
            self.open_blocks = max(self.open_blocks + (word in _OPENS_BLOCK) - (word in _ENDS_BLOCK), 0)
            if sign and re.search(r"\bmpc\b", code[: sign.start()]):
                raise _refusal(statement, "changes mpc")
            self.variables |= dict.fromkeys(re.findall(r"(\w+)\s*=(?!=)", code))
        elif sign:
            self._assign(code[: sign.start()].strip(), code[sign.end() :].strip(), statement)
        elif word == code and word not in ("mpc", *self.variables) and self.matrices:
            raise _refusal(statement, "may change mpc")  # the name of a script, or an early return

    def _assign(self, target: str, value: str, statement: Statement) -> None:
        if not re.match(r"mpc\b|\[.*\bmpc\b", target, re.DOTALL):
            self._set_variables(target, value)
            return
        named = re.match(r"mpc\s*\.\s*(\w+)", target)
        name = named[1] if named else None
        if name and name not in (*WIDTHS, "genfuel"):
            self.other_fields.append(name)
            return
        try:
            if name and target != f"mpc.{name}":
                self._set_cells(name, target, value, statement)
            elif self.open_blocks:
                raise NotUnderstoodError
            elif name:
                self._set_table(name, value, statement)
            else:
                self._set_case(target, value, statement)
        except NotUnderstoodError:
            raise _refusal(statement, f"changes mpc.{name}" if name else "changes mpc") from None

    def _set_variables(self, target: str, value: str) -> None:
        if re.fullmatch(r"idx_\w+(\(\))?", value):
            return  # MATPOWER's names for the columns
        names = re.findall(r"\w+", target)
        known = self._known(target, value)
        self.variables |= dict.fromkeys(names if target.startswith("[") else names[:1])
        self.variables |= known

    def _known(self, target: str, value: str) -> dict[str, np.ndarray | None]:
        try:
            return {target: self.workspace.value(value)} if target.isidentifier() and not self.open_blocks else {}
        except NotUnderstoodError:
            return {}

    def _set_table(self, name: str, value: str, statement: Statement) -> None:
        if name == "genfuel" and re.fullmatch(r"\{[^{}]*\}'?", value):
            self.fuels = [fuel.strip() for fuel in re.findall(r"'([^']*)'", value[:-1])]
        elif name != "genfuel" and (written := re.fullmatch(r"\[([^\[\]]*)\]", value)) and "mpc" not in value:
            self.matrices[name] = read_matrix(name, written[1], statement, self.workspace)
        else:
            raise NotUnderstoodError

    def _set_cells(self, name: str, target: str, value: str, statement: Statement) -> None:
        if name not in self.matrices or value.replace(" ", "") == "[]":
            raise NotUnderstoodError
        matrix = self.matrices[name]
        used = _USED_COLUMNS.get(name, list(range(matrix.shape[1])))
        try:
            cells = self.workspace.cells(target)
            values = self.workspace.value(value)
            shape = len(cells.rows), len(cells.columns)
            if self.open_blocks or not (values.size == 1 or values.shape in (shape, shape[::-1] * (1 in shape))):
                raise NotUnderstoodError
        except NotUnderstoodError:
            columns = self._columns_of(target)
            if np.isin(columns, used).any():
                raise
            matrix[:, columns[columns < matrix.shape[1]]] = np.nan  # so that nothing used can be made from them
            return
        matrix[np.ix_(cells.rows, cells.columns)] = values if values.size == 1 else values.reshape(shape)
        if np.isin(cells.columns, used).any():
            if np.isnan(matrix[np.ix_(cells.rows, np.intersect1d(cells.columns, used))]).any():
                raise NotUnderstoodError
            self.applied_lines.append(statement.line)

    def _columns_of(self, target: str) -> np.ndarray:
        """The columns that a target names, whatever its rows are."""
        if not (last := re.search(r",\s*(\w+|\[[\w\s,]*\])\s*\)$", target)):
            raise NotUnderstoodError
        numbers = self.workspace.numbers(last[1])
        if not np.isin(numbers, np.arange(1, 100)).all():
            raise NotUnderstoodError
        return numbers.astype(int) - 1

    def _set_case(self, target: str, value: str, statement: Statement) -> None:
        if target == "mpc" and not self.matrices and re.fullmatch(r"struct(\(\s*\))?|\[\s*\]", value):
            return
        scaling = re.fullmatch(r"scale_load\s*\(([^,]+),\s*mpc\s*\)", value)
        if target != "mpc" or not scaling or any(len(self.matrices.get(n, ())) == 0 for n in ("bus", "gen")):
            raise NotUnderstoodError
        factor, bus, gen = self.workspace.numbers(scaling[1]), self.matrices["bus"], self.matrices["gen"]
        if len(factor) != 1 or not 0 <= factor[0] < np.inf or gen.shape[1] < WIDTHS["gen"]:
            raise NotUnderstoodError
        bus[:, _COLUMN["PD"] : _COLUMN["QD"] + 1] *= factor
        is_load = (gen[:, _COLUMN["PMIN"]] < 0) & (gen[:, _COLUMN["PMAX"]] == 0)
        gen[is_load, _COLUMN["PMIN"]] *= factor
        self.applied_lines.append(statement.line)


def follow_script(text: str, source: str) -> Script:
    script = Script()
    for statement in statements(text, source):
        if re.match(r"(function|return)\b", statement.code) and not script.open_blocks:
            if script.matrices:
                break
        else:
            script.follow(statement)
    return script


def _refusal(statement: Statement, effect: str) -> InputError:
    code = " ".join(statement.code[:200].split())[:60]
    return InputError(
        f"{statement.place}: MATLAB code {effect} ({code}), and only plain arithmetic is followed; write the "
        "finished case out first, with savecase('plain.m', loadcase(...))"
    )
