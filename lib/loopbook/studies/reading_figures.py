"""What a source leaves open, and what follows from it, as tables and a figure."""

from collections.abc import Sequence

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes

from loopbook.claims import Value, ends_of
from loopbook.studies.judging import Inference
from loopbook.studies.readings import Choice, Sweep
from loopbook.views.figures import legend
from loopbook.views.style import BLUE, GREY, RED, REFERENCE, WIDTH
from loopbook.views.text import Markdown, escape, markdown_table


def choices_table(choices: Sequence[Choice], *inferences: Inference) -> Markdown:
    """Each open choice with its plausible values; in bold, that of the chapter's reading."""
    inferred = {name: value for i in inferences for name, value in i.reading.items()}

    def values(choice: Choice) -> str:
        shown = inferred.get(choice.name, choice.default)
        texts = {value: escape(choice.show(value)) for value in choice.values}
        texts[shown] = f"**{texts[shown]}**" + " (inferred)" * (choice.name in inferred)
        return "; ".join(texts.values())

    def reasons(choice: Choice) -> str:
        pruned = f" *Ruled out:* {escape(choice.ruled_out)}" if choice.ruled_out else ""
        return escape(choice.why) + pruned

    rows = [[escape(c.label[0].upper() + c.label[1:]), values(c), reasons(c)] for c in choices]
    return Markdown(markdown_table(["Left open", "Plausible values", "Why these"], rows))


def inference_table(inference: Inference, rivals: int = 3) -> Markdown:
    """How a reading was found, and beside it the `rivals` that explain most."""
    best, *rest = inference.ranking
    rest.sort(key=lambda fit: -fit.fitted - fit.others)
    rows = [
        [
            "inferred" if fit is best else "rival",
            *(escape(c.show(fit.reading[c.name])) for c in inference.choices),
            f"{fit.fitted} of {len(inference.fitted)}",
            f"{fit.others} of {inference.others}",
        ]
        for fit in (best, *rest[:rivals])
    ]
    labels = [escape(c.label[0].upper() + c.label[1:]) for c in inference.choices]
    header = ["Reading", *labels, "Fitted numbers matched", "Other numbers matched"]
    body = markdown_table(header, rows, [False] * (1 + len(labels)) + [True, True])
    return Markdown(f"{escape(inference.account)}\n\n{body}")


def plot_readings(sweep: Sweep, label: str, published: Value = None, **shown: object) -> list[Axes]:
    """A specification curve: the result under each reading, in order, above the choices behind it.

    `shown` names the reading to mark, where it is not the default. A reading with no value is
    left out, and the axis says so.
    """
    every = sweep.readings()
    readings = [reading for reading in every if sweep.at(**reading) is not None]
    readings.sort(key=lambda reading: round(float(np.mean(ends_of(sweep.at(**reading)))), 9))
    marked = {c.name: shown.get(c.name, c.default) for c in sweep.choices}
    rows = [(choice, value) for choice in sweep.choices for value in choice.values]
    heights = [2.4, 0.2 * len(rows) + 0.2]
    size = (WIDTH, sum(heights) + 0.8)
    _, (top, below) = plt.subplots(2, sharex=True, height_ratios=heights, figsize=size)
    for x, reading in enumerate(readings):
        colour, name = (RED, "the chapter's reading") if reading == marked else (BLUE, "a reading")
        ends, dot = ends_of(sweep.at(**reading)), "D" if reading == marked else "o"
        top.plot([x] * len(ends), ends, marker=dot, ms=4.5, color=colour, label=name)
        taken = [y for y, (choice, value) in enumerate(rows) if reading[choice.name] == value]
        below.plot([x] * len(taken), taken, dot, ms=3.5, color=colour)
    for end in ends_of(published):
        top.axhline(end, label="published", **REFERENCE)
    for boundary in np.cumsum([len(choice.values) for choice in sweep.choices])[:-1]:
        below.axhline(boundary - 0.5, color=GREY, linewidth=0.6)
    below.set_yticks(range(len(rows)), [f"{c.label}: {c.show(v)}" for c, v in rows], fontsize=9)
    missing = f" ({len(every) - len(readings)} more give no value)" * (len(every) > len(readings))
    below.set(xticks=[], xlabel=f"Readings, in order of their result{missing}")
    below.set(xlim=(-0.8, len(readings) - 0.2), ylim=(len(rows) - 0.5, -0.5))
    top.set_ylabel(label)
    legend()
    return [top, below]
