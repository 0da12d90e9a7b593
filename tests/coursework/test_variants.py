import itertools
import unicodedata
from importlib import import_module

import numpy as np
import pytest
from scipy.stats import kstest

from booktools.coursework.audit import audit
from booktools.coursework.source import assignment_names, load
from loopbook.coursework.case import BaseCase
from loopbook.coursework.variants import draw, normalise

# Students' marks depend on these: a release must not change them. Parameters, then limits.
PINNED = {
    "cstr": ([30.6, 10.8, 1.03, 25.6], [25.6, 65.3]),
    "evaporator": ([20200.0, 0.847, 0.201, 0.0208], [0.0208, 5.42]),
    "four-tanks": ([252.0, 0.267, 0.0501, 0.00402], [0.00402, 1.72]),
    "gas-turbine": ([3.14, 16.8, 1.4, 0.266, 0.00145], [0.00145, 0.266, 53.2]),
    "heater": ([4.57, 46.4, 30.9, 7.63, 0.29], [0.29, 411.0]),
    "pilot-reactor": ([26.5, 14.1, 1.78, 15.1], [15.1, 7.51]),
}


def case_type(name):
    return import_module(f"loopbook.coursework.{name.replace('-', '_')}").Case


@pytest.mark.parametrize(
    "typed",
    [
        "  JOSÉ   NÚÑEZ 7\n",
        "josénúñez7",
        unicodedata.normalize("NFD", "José Núñez 7"),
        "José\N{NO-BREAK SPACE}Núñez\N{ZERO WIDTH SPACE} \N{FULLWIDTH DIGIT SEVEN}",
    ],
)
def test_case_spaces_and_unicode_form_do_not_matter(typed):
    assert normalise(typed) == "josénúñez7"


def test_accents_and_leading_zeros_do_matter():
    assert len({normalise(text) for text in ("peña", "pena", "007", "7")}) == 4


@pytest.mark.parametrize(
    ("identifier", "message"),
    [("", "is empty"), (" \t", "is empty"), (1234, "in quotes"), ("x" * 101, "at most 100")],
)
def test_a_bad_identifier_is_explained(identifier, message):
    with pytest.raises(ValueError, match=message):
        normalise(identifier)


def test_consecutive_identifiers_give_independent_draws_over_the_whole_range():
    a, b = (np.log10([draw(f"s{n}", label, 1, 10) for n in range(2000)]) for label in "ab")
    assert kstest(a, "uniform").pvalue > 0.01
    assert abs(np.corrcoef(a, b)[0, 1]) < 0.07 and abs(np.corrcoef(a[1:], a[:-1])[0, 1]) < 0.07


@pytest.mark.parametrize("name", assignment_names())
class TestEachAssignment:
    def test_a_variant_is_the_same_in_every_release(self, name):
        case = case_type(name)("José Núñez")
        limits = case.report(case.TUNING())["limit"].tolist()
        assert ([case._drawn(parameter) for parameter in case.RANGES], limits) == PINNED[name]

    def test_no_two_of_a_large_class_share_a_variant(self, name):
        cases = [case_type(name)(f"s{n}") for n in range(500)]
        assert len({tuple(case._drawn(p) for p in case.RANGES) for case in cases}) == 500

    @pytest.mark.slow
    def test_variants_can_be_solved_and_a_copied_tuning_usually_fails(self, name):
        outcome = audit(load(name), [f"class-{n}" for n in range(25)], design_only=True)
        assert outcome.failures == {}
        assert outcome.copies_tried == 24 and outcome.copies_passed <= 8

    @pytest.mark.slow
    def test_the_most_extreme_variants_can_be_solved(self, name, monkeypatch):
        ranges = case_type(name).RANGES
        corners = {
            f"corner{n}": dict(zip(ranges, ends, strict=True))
            for n, ends in enumerate(itertools.product(*(r[2:] for r in ranges.values())))
        }
        monkeypatch.setattr(BaseCase, "_drawn", lambda c, p: corners[c.identifier][p])
        assert audit(load(name), list(corners), design_only=True).failures == {}


def test_the_audit_reports_a_variant_that_cannot_be_solved():
    assignment = load("evaporator")
    assignment.cell("tuning-answer").source = "tuning = Tuning(n2=15, move_weight=0)"
    assert "rate limit is exceeded" in audit(assignment, ["ana"], design_only=True).failures["ana"]
