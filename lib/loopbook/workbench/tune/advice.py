"""From an identified model to settings for PI, PID and predictive control."""

import math
from dataclasses import asdict, dataclass, field, replace
from typing import Any

import numpy as np

from loopbook.control.pid import PidTuning
from loopbook.control.tuning import NepsacTuning
from loopbook.core.plant import Plant
from loopbook.core.sampling import require_period
from loopbook.core.variables import names, require_known
from loopbook.workbench.identify.response import QUANTITIES, Response
from loopbook.workbench.identify.storage import IdentifiedModel, identifier
from loopbook.workbench.tune import checks
from loopbook.workbench.tune.checks import DO_NOT_USE, FRAGILE, FRAGILE_ELSEWHERE, verdict
from loopbook.workbench.tune.margins import Transfer, margins, transfer
from loopbook.workbench.tune.mpc import predictive_settings
from loopbook.workbench.tune.simc import default_time, reduced, simc

MPC_KEYS = ("n2", "nu", "move_weight", "feedback")
_MOST_DELAY = 2000  # samples; each is a state, so a longer dead time gets a longer period
_UNSTABLE = 1.001  # a pole's modulus; a fit or rounding can put an integrator's just above 1
_SLOWER, _MOST_TRIES = 1.25, 50  # a fragile loop is slowed in small steps, by 70,000 times in all


@dataclass(frozen=True)
class Setting:
    """A PI or PID setting, and its margins as a sampled loop around the saved model.

    Attributes
    ----------
    tuning
        For `Pid`.
    closed_loop_time
        The rule's τc, in seconds.
    gain_margin, phase_margin, delay_margin, peak_sensitivity
        A factor, degrees, seconds, and the largest 1/|1 + L|. NaN if the loop is unstable.
    """

    tuning: PidTuning
    closed_loop_time: float
    gain_margin: float
    phase_margin: float
    delay_margin: float
    peak_sensitivity: float

    @property
    def stable(self) -> bool:
        return not math.isnan(self.peak_sensitivity)


@dataclass(frozen=True, eq=False, kw_only=True)
class Advice:
    """What `tune` recommends.

    Attributes
    ----------
    process
        The gain, lags and dead time that the rule was given.
    plant
        The saved model, with any other inputs as disturbances.
    dt, pi, pid
        The period in seconds, and two `Setting` objects for it. Each has a ``tuning`` for `Pid`,
        ``closed_loop_time``, ``gain_margin``, ``phase_margin``, ``delay_margin`` and
        ``peak_sensitivity``.
    mpc_dt, mpc_plant, mpc
        Run ``Nepsac(mpc_plant, mpc)`` every `mpc_dt` seconds.
    notes
        One sentence for each reason to take care.
    """

    process: Response
    plant: Plant = field(repr=False)
    dt: float
    pi: Setting
    pid: Setting
    mpc_dt: float
    mpc_plant: Plant = field(repr=False)
    mpc: NepsacTuning
    notes: tuple[str, ...]

    def to_dict(self) -> dict[str, Any]:
        """What ``loopbook tune --json`` prints."""
        shown = ("input", *QUANTITIES, "integrating")
        return {
            "rule": "SIMC",
            "process": {key: getattr(self.process, key) for key in shown},
            "dt": self.dt,
            "pi": asdict(self.pi) | {"stable": self.pi.stable},
            "pid": asdict(self.pid) | {"stable": self.pid.stable},
            "mpc": {
                "dt": self.mpc_dt,
                "model": "saved" if self.mpc_plant is self.plant else "process",
                "tuning": {key: getattr(self.mpc, key) for key in MPC_KEYS},
            },
            "notes": list(self.notes),
        }


def tune(
    model: IdentifiedModel,
    input: str | None = None,
    *,
    closed_loop_time: float | None = None,
    dt: float | None = None,
) -> Advice:
    """PI and PID settings by SIMC (Skogestad 2003) with their margins, and settings for `Nepsac`.

    The rule sees only the model's gain, lags and dead time. The margins are those of the whole
    model, linearised at its nominal input, under the library's sampled `Pid`. Read the ``notes``.

    Parameters
    ----------
    model
        From `loopbook.identification.identify` or `loopbook.identification.load_model`.
    input
        The name of the input to move. It is needed only if the model has several.
    closed_loop_time
        τc in seconds: longer is slower and more robust. By default it is the longest effective dead
        time that the log allows, and at least a tenth of the time constant. That is raised if need
        be until the peak sensitivity is at most 2, and 2.5 with that dead time and the largest gain
        that the log allows.
    dt
        The controller's period in seconds, by default the log's. Only process models allow another.

    Returns
    -------
    Advice
        ``pi.tuning`` and ``pid.tuning`` for `Pid`, with their margins, and ``mpc`` for `Nepsac`.

    See Also
    --------
    loopbook.identification.identify, Pid, Nepsac

    References
    ----------
    Skogestad, S. (2003). Simple analytic rules for model reduction and PID controller tuning.
    *Journal of Process Control*, 13(4), 291–309.

    Examples
    --------
    >>> from loopbook import Variable
    >>> from loopbook.control import tune
    >>> from loopbook.identification import Arx, IdentifiedModel, Lags
    >>> lag = Arx(Lags(y=[1], u=[5]), [0.95, 0.1], 0.0)
    >>> advice = tune(IdentifiedModel(lag, 1.0, Variable("valve"), Variable("flow")))
    >>> round(advice.pi.tuning.gain, 2), round(advice.pi.gain_margin, 1)
    (1.08, 3.1)
    """
    if not isinstance(model, IdentifiedModel):
        raise TypeError(f"tune needs an IdentifiedModel, not a {type(model).__name__}")
    for name, value in (("closed_loop_time", closed_loop_time), ("dt", dt)):
        if value is not None and not 0 < value < math.inf:
            raise ValueError(f"{name} = {value} is not allowed: it must be finite and above 0 s")
    chosen = _chosen(model, input)
    process = model.process[chosen]
    plant = _driven_by(model.to_plant(), process.input)
    if plant.sample_time:
        require_period(plant.sample_time, dt or model.dt, "model")
        dt = model.dt
    elif dt is None:
        dt = model.dt * max(1, math.ceil(sum(plant.dead_time.values()) / model.dt / _MOST_DELAY))

    linear = transfer(plant, dt)
    if math.isnan(process.gain) or np.abs(np.roots(linear.den)).max(initial=0) > _UNSTABLE:
        raise ValueError("the model is unstable or never settles, which SIMC does not cover")
    if not process.gain:
        raise ValueError(f"{process.input} has no lasting effect on this model's output")
    notes = checks.uncertainty_notes(process, model.faults[chosen] if model.faults else "")
    _, second_lag, _ = reduced(process, dt, derivative=True)
    kinds = ["PI", "PID"] if second_lag else ["PI"]
    settings = {n: _setting(process, linear, dt, closed_loop_time, n, notes) for n in kinds}
    pi, pid = settings["PI"], settings[kinds[-1]]
    tunings = {name: setting.tuning for name, setting in settings.items()}
    notes += checks.range_notes(model, plant, process, dt, tunings)
    if np.less(pi.tuning.integral_time, dt):
        notes.append(
            "The plant has almost no lag, so the rule gives integral action alone. Scale Kc and "
            "Ti up together until your controller accepts them, with Ti well below the dead time."
        )
    if closed_loop_time is None and process.integrating and process.dead_time < dt:
        notes.append(
            "The dead time is short, so the default is very tight, and the input may chase noise "
            "or saturate; consider a longer closed-loop time."
        )

    mpc_dt, mpc_plant, mpc = predictive_settings(plant, process, dt, pi.closed_loop_time, notes)
    return Advice(
        process=process,
        plant=plant,
        dt=dt,
        pi=pi,
        pid=pid,
        mpc_dt=mpc_dt,
        mpc_plant=mpc_plant,
        mpc=mpc,
        notes=tuple(dict.fromkeys(notes)),
    )


def _chosen(model: IdentifiedModel, input: str | None) -> int:
    inputs = names(model.inputs)
    if input is None and len(inputs) > 1:
        raise ValueError(
            f"the model has several inputs; choose one of {', '.join(inputs)} (--input)"
        )
    name = inputs[0] if input is None else input
    if name not in inputs:
        name = identifier(name, name)  # it may be the column's name
    require_known([name], inputs, "input")
    return inputs.index(name)


def _driven_by(plant: Plant, name: str) -> Plant:
    moved = [v for v in plant.inputs if v.name == name]
    others = [v for v in plant.inputs if v.name != name]
    return replace(plant, inputs=moved, disturbances=others) if others else plant


def _setting(
    process: Response,
    linear: Transfer,
    dt: float,
    wanted: float | None,
    name: str,
    notes: list[str],
) -> Setting:
    def at(closed_loop_time: float) -> Setting:
        tuning = simc(process, dt, closed_loop_time, name == "PID")
        return Setting(tuning, closed_loop_time, *margins(linear, tuning, dt))

    def robust(setting: Setting) -> bool:
        at_worst = margins(worst, setting.tuning, dt).peak_sensitivity
        return setting.peak_sensitivity <= FRAGILE and at_worst <= FRAGILE_ELSEWHERE

    gain, dead_time = checks.worst_ends(process)
    worst = linear.changed(gain / process.gain, (dead_time - process.dead_time) / dt)
    first = setting = at(default_time(process, dt) if wanted is None else wanted)
    if robust(first):
        return first
    trouble = f"the {name} loop {verdict(first.peak_sensitivity)}"
    if first.peak_sensitivity <= FRAGILE:  # worded alike for PI and PID, so that it is said once
        trouble = (
            f"the loop is fragile or unstable with a gain of {gain:.3g} and a dead time of "
            f"{dead_time:.3g} s, which the log allows"
        )
    trouble = f"At a closed-loop time of {first.closed_loop_time:.3g} s {trouble}"
    if wanted:
        refusal = "" if first.stable else f" {DO_NOT_USE}."
        notes.append(f"{trouble}; choose a longer one.{refusal}")
        return first
    for _ in range(_MOST_TRIES):
        setting = at(_SLOWER * setting.closed_loop_time)
        if robust(setting):
            notes.append(f"{trouble}, so it was raised.")
            return setting
    raise ValueError(
        f"no SIMC setting controls this model at its nominal {process.input}: there its output is "
        "at a stop, or answers with the other sign; identify it over a narrower range"
    )
