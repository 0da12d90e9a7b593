"""The loops that ``loopbook tune`` recommends."""

from pathlib import Path

from loopbook.views.figures import legend, panels, saving, with_unit
from loopbook.views.style import LIMIT, REFERENCE
from loopbook.workbench.tune.advice import Advice
from loopbook.workbench.tune.runs import simulate_loops


def save_loops(advice: Advice, path: Path) -> list[str]:
    """Write the figure to a file, with no window. Returns what went wrong in the runs."""
    runs, load_time = simulate_loops(advice)
    output, units = advice.plant.outputs[0], advice.plant.units
    labels = [
        with_unit(name, units[name].replace("$", r"\$")) for name in (output, advice.process.input)
    ]
    with saving(path):
        top, bottom = panels("Time (s), simulated on the model", *labels)
        for (name, run), dashes in zip(runs.items(), ("-", "--", "-."), strict=False):
            top.plot(run.time, run[output], dashes, label=name)
            bottom.step(run.time, run["controller"], dashes, where="post")
        first = runs["PI"]
        top.step(
            first.time, first[f"{output}_reference"], where="post", label="reference", **REFERENCE
        )
        for axes in (top, bottom):
            axes.axvline(load_time, label="a load joins the input", **LIMIT)
        legend()
    return [f"In the plotted {name} loop: {note}" for name, r in runs.items() for note in r.notes]
