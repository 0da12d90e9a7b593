"""How long a live explorer takes to answer a moved control, redraw included."""

from statistics import median
from time import perf_counter

from loopbook.views import explore
from loopbook.views.explorers import explorer_names, load_explorer


def response_seconds(name: str) -> list[float]:
    """One time for every value of every control, with the others at their defaults."""
    live, seconds = explore(name), []
    for control in load_explorer(name).controls:
        for value in (value for value in control.values if value != control.default):
            began = perf_counter()
            live.controls[control.name].value = value
            seconds.append(perf_counter() - began)
        live.reset.click()
    return seconds


def main() -> None:
    print("| Explorer | Median (s) | Slowest (s) |\n|:--|--:|--:|")
    for name in explorer_names():
        seconds = response_seconds(name)
        print(f"| {name} | {median(seconds):.2f} | {max(seconds):.2f} |", flush=True)


if __name__ == "__main__":
    main()
