"""The values that a search may try, coded as numbers."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from flpy.core.errors import InputError, check_range, unknown
from flpy.kernels.compile import Array

_MOST_VALUES = 1_000_000
_FORMS = "(low, high), (low, high, step), a range(...) of whole numbers, or a list of values"


@dataclass(frozen=True)
class Gene:
    """One parameter. Its code is its value, or else the position among its ``values``."""

    name: str
    low: float
    high: float
    values: Sequence[Any] | None = None

    def decode(self, codes: Array) -> list[Any]:
        """The values that codes stand for."""
        return codes.tolist() if self.values is None else [self.values[int(c)] for c in codes]

    def encode(self, value: Any) -> float:
        """The code of a value, which must be one that the search may try."""
        if self.values is None:
            check_range(f"{self.name} in start", value, self.low, self.high)
            return float(value)
        for code, known in enumerate(self.values):
            both_numbers = isinstance(value, Real) and isinstance(known, Real)
            if math.isclose(known, value) if both_numbers else known == value:
                return code
        raise InputError(f"start has {self.name} = {value!r}, which is not among its values.")

    def words(self) -> str:
        """The values, in short."""
        if self.values is None:
            return f"{self.low:g} to {self.high:g}"
        if len(self.values) <= 3:
            return f"one of {', '.join(map(str, self.values))}"
        return f"{len(self.values)} values from {self.values[0]} to {self.values[-1]}"


def _gene(name: str, given: Any) -> Gene:
    if isinstance(given, tuple):
        if len(given) not in (2, 3) or not all(isinstance(part, Real) for part in given):
            raise InputError(f"The values of {name!r} must be {_FORMS}, not {given!r}.")
        check_range(f"A bound of {name!r}", given[:2])
        low, high = map(float, given[:2])
        if low >= high:
            raise InputError(f"{name!r} runs from {low:g} to {high:g}. Give the lower bound first.")
        if len(given) == 2:
            return Gene(name, low, high)
        step = given[2]
        check_range(f"The step of {name!r}", step, (high - low) / _MOST_VALUES, high - low)
        count = math.floor((high - low) / step + 1e-9) + 1
        decimals = 10 - math.floor(math.log10(step))
        given = np.round(low + step * np.arange(count, dtype=float), decimals)
    if not isinstance(given, range | list | np.ndarray) or not len(given):
        raise InputError(f"The values of {name!r} must be {_FORMS}, not {given!r}.")
    values = given.tolist() if isinstance(given, np.ndarray) else given
    if isinstance(values, list):
        if not all(isinstance(value, Real | str) and value == value for value in values):
            raise InputError(f"The values of {name!r} must be numbers or text.")
        if len({isinstance(value, str) for value in values}) > 1:
            raise InputError(f"The values of {name!r} must be all numbers, or all text.")
        if any(isinstance(value, float) for value in values):
            values = [float(value) for value in values]
        values = sorted(set(values))
    return Gene(name, 0, len(values) - 1, values)


class Space:
    """All the parameters. Candidates are rows of codes, (candidate, gene)."""

    def __init__(self, parameters: Mapping[str, Any]) -> None:
        if not isinstance(parameters, Mapping) or not parameters:
            raise InputError(f"parameters must be a dict that gives each name {_FORMS}.")
        self.genes = [_gene(str(name), given) for name, given in parameters.items()]
        self.names = [gene.name for gene in self.genes]
        self.low, self.high = np.array([(gene.low, gene.high) for gene in self.genes], float).T
        self.listed = np.array([gene.values is not None for gene in self.genes])

    @property
    def size(self) -> float:
        """The number of different candidates."""
        return math.prod((self.high + 1).tolist()) if self.listed.all() else math.inf

    def everything(self) -> Array:
        """Every candidate of a space without continuous parameters."""
        return np.indices((self.high + 1).astype(int)).reshape(len(self.genes), -1).T.astype(float)

    def nearest(self, codes: Array) -> Array:
        """The nearest candidates that exist."""
        return np.clip(np.where(self.listed, np.round(codes), codes), self.low, self.high) + 0.0

    def decode(self, codes: Array) -> pd.DataFrame:
        """A row of values for each candidate."""
        return pd.DataFrame({g.name: g.decode(c) for g, c in zip(self.genes, codes.T, strict=True)})

    def encode(self, start: Any) -> Array:
        """The codes of candidates given as a dict, a list of dicts or a DataFrame."""
        rows = start.to_dict("records") if isinstance(start, pd.DataFrame) else start
        rows = [rows] if isinstance(rows, Mapping) else [] if rows is None else rows
        if not isinstance(rows, list | tuple) or not all(isinstance(r, Mapping) for r in rows):
            raise InputError("start must be a dict of values, a list of them, or a DataFrame.")
        for row in rows:
            for name in row.keys() - self.names:
                raise unknown("parameter in start", name, self.names)
            for name in set(self.names) - row.keys():
                raise InputError(f"Each candidate in start needs a value for {name!r}.")
        codes = [[gene.encode(row[gene.name]) for gene in self.genes] for row in rows]
        return np.array(codes, float).reshape(-1, len(self.genes))
