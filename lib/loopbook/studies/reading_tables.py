"""What a source leaves open, and what follows from it, as tables."""

from collections.abc import Sequence

from loopbook.studies.judging import Inference
from loopbook.studies.readings import Choice
from loopbook.views.text import Markdown, escape, markdown_table


def choices_table(choices: Sequence[Choice], *inferences: Inference) -> Markdown:
    """Each open choice with its plausible values; in bold, that of the chapter's reading."""
    inferred = {name: value for i in inferences for name, value in i.reading.items()}

    def values(choice: Choice) -> str:
        shown = inferred.get(choice.name, choice.default)
        texts = {value: escape(choice.show(value)) for value in choice.values}
        texts[shown] = f"**{texts[shown]}**"
        if choice.name in inferred:
            texts[shown] += " (inferred)"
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
