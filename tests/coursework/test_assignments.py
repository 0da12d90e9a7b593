"""The real assignments: what is released, and what earns marks."""

import re
from functools import partial

import matplotlib
import matplotlib.pyplot as plt
import nbformat
import pytest
from nbgrader.nbgraderformat import MetadataValidator

from booktools.coursework.answers import Handout
from booktools.coursework.audit import in_process
from booktools.coursework.kernel import TimeLimits, kernel
from booktools.coursework.notebook import Reader
from booktools.coursework.release import solution_copy, student_copy
from booktools.coursework.source import assignment_names, grade_id, load
from loopbook.coursework.checks import CheckFailed
from loopbook.coursework.evaporator import Case, Tuning

NAMES = ["cstr", "evaporator", "four-tanks", "gas-turbine", "heater", "pilot-reactor"]
# The answer that is spoilt, the text replaced in it, the test that must fail, and what it must say.
SLIPS = {
    "heater": [
        ("model", "3 * gain", "gain", "for each kilowatt"),
        ("model", "10 * round(", "round(", "in seconds"),
        ("response", "np.arange(1, samples + 1)", "np.arange(samples)", "a sample late"),
        ("response", "- theta, 0", ", 0", "at sample 1"),
    ],
    "evaporator": [
        ("matrix", "steps[:, :-1] - steps[:, 1:]", "steps[:, 1:] - steps[:, :-1]", "column 0"),
        ("matrix", "np.zeros(j), g[: n2 - j]", "np.zeros(j + 1), g[: n2 - j - 1]", "y(k+1)"),
        ("matrix", "[pulses, steps[:, -1]]", "[steps]", "for one sample"),
        ("matrix", "[n1 - 1 :]", "", "has shape (8, 2), but (6, 2)"),
        ("correction", "G + lam", "G - lam", "λ = 0.5"),
        ("correction", "E - lam", "E + lam", "a base that moves"),
        ("correction", "np.eye(nu) - np.eye(nu, k=-1)", "np.eye(nu)", "Nu = 3"),
        ("correction", "return ", "return np.zeros(nu)  # ", "not the minimum"),
        ("correction", "return ", "", "end with a return"),
    ],
    "cstr": [
        ("slopes", "1 - np.tanh", "1 + np.tanh", "∂Δu/∂p"),
        ("slopes", "slope * w, slope * p", "slope * p, slope * w", "∂Δu/∂p"),
        ("recursion", "+ g_w[k]", "- g_w[k]", "k = 1"),
        ("recursion", "g_w[k]", "g_w[k - 1]", "k = 1"),
        ("recursion", "g_z[k] @ S[k] + ", "", "k = 2"),
        ("recursion", "return S", "return 0 * S", "k = 1"),
        ("gradient", "-2 *", "2 *", "raises the cost"),
        ("gradient", "len(e)", "(len(e) - 1)", "how much"),
    ],
    "four-tanks": [
        ("weights", "np.append(target, 1)", "np.append(-target, 1)", "misses coordinate 0"),
        ("weights", "np.append(target, 1)", "np.append(target, 0)", "add up to"),
        ("weights", "return ", "return np.full(len(points), 1 / len(points))  # ", "misses"),
        ("law", "[:Q]", "[1 : Q + 1]", "not among the Q nearest"),
        ("law", "[:Q]", "[: Q - 1]", "Q = 7 on other data"),
        ("law", "weights(points[nearest], present) @", "np.full(Q, 1 / Q) @", "affine law"),
    ],
    "pilot-reactor": [
        ("regressors", "np.arange(1, max(na, nb) + 1)", "np.arange(max(na, nb))", "sample early"),
        ("regressors", "past[:, :na]", "-past[:, :na]", "what a1 multiplies"),
        ("regressors", " ** 2", "", "what b1 multiplies"),
        ("products", "lagged[:, i] * lagged[:, j]", "lagged[:, i] ** 2", "what b12 multiplies"),
        ("products", "triu", "tril", "what b13 multiplies"),
        ("fit", "y[max(na, nb) :]", "y[max(na, nb) - 1 : -1]", "its own sample"),
        ("fit", "return ", "return np.zeros(1 + na + nb)  # ", "misses by"),
    ],
    "gas-turbine": [
        ("weights", "-0.5 *", "0.5 *", "the heaviest rule"),
        ("weights", "-0.5 *", "-1 *", "the wrong margin"),
        ("weights", " / strengths.sum(axis=1, keepdims=True)", "", "add up to"),
        ("weights", "return ", "return 0 * strengths + 1 / len(centres)  # ", "the heaviest rule"),
        ("consequents", "[phi, np.ones(len(phi))]", "[np.ones(len(phi)), phi]", "offset last"),
        ("consequents", "design, y,", "design, np.roll(y, 1),", "misses by"),
    ],
}
# Answers that are right on easy data only, with the one test that they must lose.
HALF_RIGHT = [
    ("gas-turbine", " - exponents.max(axis=1, keepdims=True)", "", "distant-weights"),
    ("gas-turbine", "max(axis=1, keepdims=True)", "max()", "distant-weights"),
    (
        "four-tanks",
        "np.linalg.lstsq(A, b, rcond=1e-10)[0]",
        "A.T @ np.linalg.inv(A @ A.T) @ b",
        "redundant-weights",
    ),
]


@pytest.fixture
def failures(hand_in, marked, tmp_path):
    """The reason for each test that some answers lose. The figures and the working are skipped."""

    def mark(assignment, changes):
        cells = assignment.notebook.cells
        cells[:] = [cell for cell in cells if "figure" not in cell.metadata.get("tags", [])]
        path = hand_in(assignment, tmp_path / "ana.ipynb", {"working": "", **changes})
        result = marked(assignment, path)
        return {name: mark.reason for name, mark in result.marks.items() if not mark.earned}

    return mark


def spoilt(assignment, name, old, new):
    source = next(c.source for c in solution_copy(assignment).cells if grade_id(c) == name)
    assert old in source
    return {name: source.replace(old, new)}


def test_the_primer_and_each_chapter_have_an_assignment():
    assert assignment_names() == NAMES


@pytest.mark.parametrize("name", NAMES)
class TestEachAssignment:
    def test_the_source_has_no_outputs_and_states_its_terms(self, name):
        assignment = load(name)
        assert not any(cell.get("outputs") for cell in assignment.notebook.cells)
        opening = assignment.notebook.cells[0].source
        assert all(word in opening for word in ("Learning goals", "Prerequisites", "20 points"))
        text = "\n".join(cell.source for cell in assignment.notebook.cells)
        stated = sum(map(int, re.findall(r"^## \d\..*\((\d) points\)$", text, re.MULTILINE)))
        assert (stated, assignment.automatic_points, assignment.written_points) == (20, 15, 5)

    def test_the_students_copy_holds_no_solution_and_no_hidden_test(self, name):
        assignment, released = load(name), student_copy(load(name))
        nbformat.validate(released)
        MetadataValidator().validate_nb(released)
        source = "\n".join(cell.source for cell in assignment.notebook.cells)
        regions = re.findall(r"### BEGIN.*?### END", source, re.DOTALL)
        secret = "\n".join([*regions, assignment.cell("explanation").source]).splitlines()
        secret = [line.strip() for line in secret if len(line.strip()) > 16]
        text = "\n".join(cell.source for cell in released.cells)
        assert len(secret) > 30 and [line for line in secret if line in text] == []
        assert 'STUDENT = ""' in text and "nbgrader" not in text

    @pytest.mark.slow
    def test_the_solution_runs_from_top_to_bottom(self, name):
        with matplotlib.rc_context(), in_process() as execute:
            cells = [c for c in solution_copy(load(name)).cells[1:] if c.cell_type == "code"]
            outcomes = {grade_id(cell): execute(cell.source) for cell in cells}
        plt.close("all")
        assert not any(outcomes.values()), outcomes

    @pytest.mark.slow
    def test_in_a_kernel_the_solution_earns_full_marks(self, name, hand_in, marked, tmp_path):
        path = hand_in(load(name), tmp_path / "José Núñez.ipynb")
        solved = marked(load(name), path, partial(kernel, TimeLimits()))
        assert (solved.total, solved.notes, solved.errors) == (15, [], [])

    @pytest.mark.slow
    def test_a_blank_copy_earns_nothing(self, name, hand_in, marked, tmp_path):
        path = hand_in(load(name), tmp_path / "ana.ipynb", solved=False)
        with matplotlib.rc_context():
            blank = marked(load(name), path)
        plt.close("all")
        assert (blank.total, blank.graded, blank.written) == (0, True, "")

    @pytest.mark.slow
    def test_the_teachers_own_copies_are_flagged(self, name):
        handout = Handout(assignment := load(name))
        for notebook, copied in (
            (assignment.notebook, True),
            (solution_copy(assignment), True),
            (student_copy(assignment), False),
        ):
            cells = Reader(assignment).cells(nbformat.writes(notebook).encode())
            assert handout.work(cells).copied == copied

    @pytest.mark.slow
    def test_a_careless_tuning_earns_nothing(self, name, failures):
        lost = failures(load(name), {"tuning-answer": "tuning = Tuning()"})
        assert set(lost) == {"tuning-near", "tuning-met"}
        assert "limit is exceeded" in lost["tuning-met"]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "task", "old", "new", "hint"),
    [(name, *slip) for name, slips in SLIPS.items() for slip in slips],
)
def test_a_plausible_slip_loses_its_marks_with_a_hint(failures, name, task, old, new, hint):
    assignment = load(name)
    lost = failures(assignment, spoilt(assignment, f"{task}-answer", old, new))
    assert hint in lost[task]
    assert not {"tuning-near", "tuning-met"} & set(lost)


@pytest.mark.parametrize(("name", "old", "new", "test"), HALF_RIGHT)
def test_a_fragile_answer_earns_part_of_the_marks(failures, recwarn, name, old, new, test):
    assignment = load(name)
    assert set(failures(assignment, spoilt(assignment, "weights-answer", old, new))) == {test}


def test_a_near_miss_earns_part_of_the_marks_and_is_located():
    case = Case("ana")
    per_weight = case.report(Tuning(n2=15, move_weight=1e3)).at["rate", "yours"] * 1e3
    tuning = Tuning(n2=15, move_weight=per_weight / case["rate"] / 1.1)
    case.check_tuning(tuning, allowance=0.2)
    with pytest.raises(CheckFailed, match=r"rate limit is exceeded at minute 5 by [\d.]+ kg/s"):
        case.check_tuning(tuning)
    with pytest.raises(CheckFailed, match="expected a Tuning, not dict"):
        case.check_tuning({"n2": 15})
