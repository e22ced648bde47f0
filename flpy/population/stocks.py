"""Several stocks by name, and the arguments that go with them."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

from flpy.core.errors import InputError, check_choice, held_warnings, warn
from flpy.core.fleet import Fleet
from flpy.core.stock import Stock
from flpy.engine.schedule import in_fishing_mortality, last_past_year


@contextmanager
def about(name: str) -> Iterator[None]:
    """Say which stock an error or a warning concerns, if it is one of several."""
    if not name:
        yield
        return
    try:
        with held_warnings() as messages:
            yield
    except InputError as error:
        raise InputError(f"Stock {name!r}: {error}") from error
    for message in messages:
        warn(f"Stock {name!r}: {message}")


def check_stock(stock: Stock) -> Stock:
    """The stock with F as its harvest, after refusing what cannot be projected."""
    if not isinstance(stock, Stock):
        raise InputError(
            f"Expected a Stock first, as fl.read_stock() gives, not {type(stock).__name__}."
        )
    stock.check_projectable("A projection")
    if stock.ages.size < 2:
        raise InputError("A projection needs a stock with at least two ages.")
    return in_fishing_mortality(stock)


def check_stocks(given: Stock | Mapping[str, Stock]) -> dict[str, Stock]:
    """The checked stocks by name. A single stock has the empty name."""
    if isinstance(given, Mapping) and not (given and all(n and isinstance(n, str) for n in given)):
        raise InputError("Give each stock a name, as in {'cod': cod, 'haddock': haddock}.")
    stocks = {}
    for name, stock in (given if isinstance(given, Mapping) else {"": given}).items():
        with about(name):
            stocks[name] = check_stock(stock)
    return stocks


def first_open_year(stocks: Mapping[str, Stock]) -> int:
    """The year after the past, which must end in the same year for all the stocks."""
    last = {}
    for name, stock in stocks.items():
        with about(name):
            last[name] = last_past_year(stock)
    if len(set(last.values())) > 1:
        raise InputError(
            f"The stocks' pasts end in different years: {last}. Project the earlier ones to "
            f"{max(last.values())} first, or cut the later ones with sel(year=)."
        )
    return max(last.values()) + 1


def by_stock(
    argument: str, given: Any, stocks: Mapping[str, Stock], *, shared: bool = False
) -> dict[str, Any]:
    """An argument for each stock, or None. One that is ``shared`` may hold for all of them."""
    if "" in stocks or given is None:
        return dict.fromkeys(stocks, given)
    is_dict = isinstance(given, Mapping)
    if shared and not (is_dict and (argument != "vary" or given.keys() & stocks.keys())):
        return dict.fromkeys(stocks, given)
    if not is_dict:
        example = ", ".join(f"{name!r}: ..." for name in list(stocks)[:2])
        raise InputError(f"With several stocks, give {argument} by stock: {{{example}}}.")
    for name in given:
        check_choice(f"stock in {argument}", name, stocks)
    return {name: given.get(name) for name in stocks}


def check_fleets(fleets: Fleet | Sequence[Fleet] | None) -> tuple[Fleet, ...]:
    """The fleets as a tuple, each with a name of its own."""
    if fleets is None:
        return ()
    found = tuple(fleets) if isinstance(fleets, Sequence) else (fleets,)
    if not all(isinstance(fleet, Fleet) for fleet in found):
        raise InputError("fleets must be a list of fl.Fleet.")
    names = [fleet.name for fleet in found]
    if len(set(names)) < len(names):
        raise InputError(f"Give each fleet a name of its own; found {names}.")
    return found


def fleets_by_stock(
    fleets: Sequence[Fleet], stocks: Mapping[str, Stock]
) -> dict[str, tuple[Fleet, ...]]:
    """The fleets as each stock meets them."""
    return dict.fromkeys(stocks, tuple(fleets))
