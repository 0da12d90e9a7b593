"""Print the tables of book/reference/speed.md."""

from itertools import chain

from benchmarks import against_do_mpc, explorers, fractionator, methods


def _duration(seconds: float) -> str:
    return f"{seconds:.3g} s" if seconds >= 1 else f"{1e3 * seconds:.3g} ms"


print("| Work | Ours | Beside | Its time | Ratio | Remark |")
print("|:--|--:|:--|--:|--:|:--|")
for row in chain(
    against_do_mpc.measure(),
    fractionator.measure(),
    methods.volterra(),
    methods.offset_free(),
    methods.blending(),
    methods.cstr(),
):
    times = f"{_duration(row.ours)} | {row.beside} | {_duration(row.theirs)}"
    ratio = f"{row.theirs / row.ours:.1f}×"
    print(f"| {row.work} | {times} | {ratio} | {row.remark} |", flush=True)
print()
explorers.main()
