"""A limit on NOx, as a limit on fuel that the supervisor can honour."""

import math

from loopbook.plants.gas_turbine import AuxiliaryLoops, GasTurbineParameters


def demand_cap(nox_limit: float, steam_supply: float) -> float:
    """The highest fuel demand at which all the steam (kg/s) still holds NOx at the limit (ppm)."""
    p, regulated = GasTurbineParameters(steam_supply=steam_supply), AuxiliaryLoops().nox_reference
    if not regulated <= nox_limit < p.dry_nox:
        raise ValueError(
            f"nox_limit = {nox_limit} must be at least the NOx loop's reference, {regulated:g} "
            f"ppm, and below the {p.dry_nox:g} ppm of a dry flame"
        )
    wetness = math.log(p.dry_nox / nox_limit) / p.nox_decay
    return steam_supply / wetness / p.fuel_gain - p.minimum_fuel
