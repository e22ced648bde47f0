"""Prices that answer to landings, and fleets' accounts. Lanes are on the last axis."""

import numpy as np

from flpy.kernels.compile import Array, kernel


@kernel
def clear_market(
    constants: tuple[float, float, float, float, float],
    costs: Array,
    dearest_first: np.ndarray,
    last_price: Array,
    sold: Array,
    paid: Array,
) -> None:
    """Find each year's price (year, lane), cutting sold (year, fleet, lane) where it does not pay.

    The constants are the price's intercept, persistence, slope (0 or less) and ceiling, and the
    share of its break-even landings that a retreating fleet lands; 0 if fleets never retreat.
    ``last_price`` carries the price, before its ceiling and floor, from one year to the next.
    """
    intercept, persistence, slope, ceiling, restraint = constants
    years, fleets, lanes = sold.shape
    total, squeezed = np.empty(lanes), np.empty(lanes)
    for year in range(years):
        for lane in range(lanes):
            last_price[lane] = intercept + persistence * last_price[lane]
            total[lane], squeezed[lane] = 0.0, 0.0
        for fleet in range(fleets):
            landed = sold[year, fleet]
            for lane in range(lanes):
                total[lane] += landed[lane]
        for place in range(fleets if restraint > 0.0 else 0):
            landed, cost = sold[year, dearest_first[place]], costs[dearest_first[place]]
            reach = -1.0 / min(slope, -1e-200)
            allowed = restraint if cost <= ceiling else 0.0
            for lane in range(lanes):
                most, base = landed[lane], last_price[lane]
                others = total[lane] - most
                losing = min(base + slope * total[lane], ceiling) < cost
                retreats = losing | (squeezed[lane] > 0.0)
                wanted = min(max(allowed * ((base - cost) * reach - others), 0.0), most)
                landed[lane] = wanted if retreats else most
                total[lane] = others + wanted if retreats else total[lane]
                # Once a fleet has been driven out, it is the next one's turn to choose.
                gone = 1.0 if retreats & (wanted == 0.0) else 0.0
                squeezed[lane] = gone if most > 0.0 else squeezed[lane]
        price = paid[year]
        for lane in range(lanes):
            last_price[lane] += slope * total[lane]
            price[lane] = min(max(last_price[lane], 0.0), ceiling)


@kernel
def add_accounts(
    prices: Array, sold: Array, costs: Array, fixed: float, gross: Array, net: Array
) -> None:
    """Revenue (year, lane) from prices (year, fleet or 1, lane) and sold (year, fleet, lane)."""
    years, fleets, lanes = sold.shape
    for year in range(years):
        earned, left = gross[year], net[year]
        for lane in range(lanes):
            earned[lane], left[lane] = 0.0, -fixed
        for fleet in range(fleets):
            price = prices[year, min(fleet, prices.shape[1] - 1)]
            landed, cost = sold[year, fleet], costs[fleet]
            for lane in range(lanes):
                earned[lane] += price[lane] * landed[lane]
                left[lane] += (price[lane] - cost) * landed[lane]
