"""All the reactor's steady states, from its heat balance."""

import numpy as np

from loopbook.plants.pilot_reactor import FEED, PilotReactorParameters


def steady_states(
    valve: float, parameters: PilotReactorParameters | None = None, feed: float = FEED
) -> list[dict[str, float]]:
    """The equilibria at an opening in % and a feed in l/s, coldest first.

    Newton's method is easily thrown by the Arrhenius term, so this brackets the roots of the heat
    balance. They lie between α and the temperature at which the jacket removes the heat of full
    conversion.
    """
    from scipy.optimize import brentq

    if not (0 <= valve <= 100 and 0 < feed < np.inf):
        raise ValueError(f"valve = {valve} must be 0 to 100 %, and feed = {feed} above 0 l/s")
    p = parameters or PilotReactorParameters()

    def surplus(temperature: float) -> float:
        return p.resting_heating(temperature, feed) - p.cooling(temperature, valve)

    most = p.heating(feed / p.volume * p.feed_concentration)
    grid = p.alpha + np.linspace(0, 1.01, 200) * most / p.cooling(p.alpha + 1, valve)
    crossings = np.flatnonzero(np.diff([surplus(t) > 0 for t in grid.tolist()]))
    roots = [brentq(surplus, grid[i], grid[i + 1], xtol=1e-12) for i in crossings]
    return [
        {"temperature": t, "concentration": p.resting_concentration(t, feed), "valve": valve}
        for t in roots
    ]
