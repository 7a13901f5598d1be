"""Works out plain MATLAB arithmetic on a case's tables. Python's parser reads it; nothing is executed."""

import ast
import re
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from matpowercaseframes.constants import COLUMNS

COLUMN_NUMBERS = {
    name: float(number)
    for table in ("bus", "gen", "branch", "gencost")
    for number, name in enumerate(COLUMNS[table], 1)
} | {"COST": 5.0}

# In Python's spelling, MATLAB's elementwise .* and ./ become @ and //, which bind as tightly.
_SPELLINGS = {"...": " ", "\n": " ", ".*": "@", "./": "//", "^": "**"}
_OPERATIONS = {
    ast.Add: np.add,
    ast.Sub: np.subtract,
    ast.Mult: np.multiply,
    ast.MatMult: np.multiply,
    ast.Div: np.divide,
    ast.FloorDiv: np.divide,
    ast.Pow: np.power,
}
_MOST_CHARACTERS = 400


class NotUnderstoodError(Exception):
    """The code is more than plain arithmetic."""


@dataclass(frozen=True)
class Cells:
    """Some rows and columns of a table, counted from 0."""

    table: str
    rows: np.ndarray
    columns: np.ndarray


@dataclass(frozen=True)
class Workspace:
    matrices: Mapping[str, np.ndarray]
    variables: Mapping[str, np.ndarray | None]

    def value(self, code: str) -> np.ndarray:
        with np.errstate(all="ignore"):
            return self._value(_parsed(code))

    def cells(self, code: str) -> Cells:
        return self._cells(_parsed(code))

    def numbers(self, code: str) -> np.ndarray:
        return self.value(code).ravel()

    def _value(self, node: ast.expr) -> np.ndarray:
        match node:
            case ast.Constant(value=int() | float() as number) if abs(number) < 1e300:
                return np.full((1, 1), float(number))
            case ast.Name(id=name) if name in self.variables:
                if (value := self.variables[name]) is not None:
                    return value
            case ast.Name(id=name) if name in COLUMN_NUMBERS or name in ("Inf", "inf"):
                return np.full((1, 1), COLUMN_NUMBERS.get(name, np.inf))
            case ast.List(elts=[_, *_] as parts):
                values = [self._value(part) for part in parts]
                if all(value.size == 1 for value in values):
                    return np.hstack(values)
            case ast.UnaryOp(op=ast.USub() | ast.UAdd() as sign, operand=operand):
                return self._value(operand) * (-1 if isinstance(sign, ast.USub) else 1)
            case ast.BinOp():
                return self._combined(node)
            case ast.Subscript():
                cells = self._cells(node)
                return self.matrices[cells.table][np.ix_(cells.rows, cells.columns)]
        raise NotUnderstoodError

    def _combined(self, node: ast.BinOp) -> np.ndarray:
        left, right = self._value(node.left), self._value(node.right)
        # Between matrices, MATLAB's * / and ^ are not elementwise, and it takes a^b^c from the left.
        is_elementwise = {
            ast.Mult: left.size == 1 or right.size == 1,
            ast.Div: right.size == 1,
            ast.Pow: left.size == right.size == 1 and not isinstance(node.right, ast.BinOp),
        }.get(type(node.op), left.size == 1 or right.size == 1 or left.shape == right.shape)
        if type(node.op) not in _OPERATIONS or not is_elementwise:
            raise NotUnderstoodError
        return _OPERATIONS[type(node.op)](left, right)

    def _cells(self, node: ast.expr) -> Cells:
        match node:
            case ast.Subscript(ast.Attribute(ast.Name("mpc"), table), ast.Tuple([rows, columns])) if (
                table in self.matrices
            ):
                height, width = self.matrices[table].shape
                return Cells(table, self._indices(rows, height), self._indices(columns, width))
        raise NotUnderstoodError

    def _indices(self, node: ast.expr, size: int) -> np.ndarray:
        match node:
            case ast.Slice(lower=None, upper=None, step=None):
                return np.arange(size)
            case ast.Slice(lower=ast.expr() as first, upper=ast.expr() as last, step=None):
                return np.arange(self._indices(first, size)[0], self._indices(last, size)[0] + 1)
            case ast.Name(id="end") if size:
                return np.array([size - 1])
        numbers = self._value(node).ravel()
        if not len(numbers) or not np.isin(numbers, np.arange(1, size + 1)).all():
            raise NotUnderstoodError
        return numbers.astype(int) - 1


def _parsed(code: str) -> ast.expr:
    # Python would take these for operators of its own.
    if len(code) > _MOST_CHARACTERS or re.search(r"@|//|\*\*", code):
        raise NotUnderstoodError
    for matlab, python in _SPELLINGS.items():
        code = code.replace(matlab, python)
    # Only lists of plain words, since a space decides what `[1 -2]` means.
    if re.search(r"\[[^\]]*[^\w\s,.\]]", code):
        raise NotUnderstoodError
    code = re.sub(r"\[(.*?)\]", lambda words: "[" + ",".join(words[1].replace(",", " ").split()) + "]", code)
    code = re.sub(r"(mpc\.\w+)\s*\(([^()]*)\)", r"\1[\2]", code)
    try:
        return ast.parse(code.strip(), mode="eval").body
    except (SyntaxError, ValueError, RecursionError, MemoryError) as error:
        raise NotUnderstoodError from error
