"""``lms.csv``: the roster's own identifying columns and one of marks, in the form it came in."""

import json
import re
from dataclasses import asdict, dataclass
from pathlib import Path

from booktools.coursework.roster import IDENTIFIERS, NAMES, Roster, plain
from booktools.coursework.sheets import number, tidy_number, without_formula, write_rows
from booktools.coursework.source import FORMAT_VERSION
from loopbook.core.files import replacing

LMS, _SAVED = "lms.csv", "class.json"
_MOODLE_MODIFIED = ("lastmodifiedgrade", "ultimamodificacioncalificacion")
_MOODLE_MAXIMUM = ("maximumgrade", "calificacionmaxima")


@dataclass(frozen=True)
class Gradebook:
    """All that ``lms.csv`` needs but the marks. It is saved beside them, for totalling later."""

    header: list[str]
    rows: dict[str, list[str]]  # by identifier
    title: str  # of the column of marks
    out_of: float | None = None  # the LMS's maximum, if it is known
    states_points: bool = False  # in a row of their own, as Canvas has them

    def save(self, folder: Path) -> None:
        with replacing(folder / _SAVED) as scratch:
            scratch.write_text(json.dumps({"format": FORMAT_VERSION, **asdict(self)}))

    @staticmethod
    def load(folder: Path) -> "Gradebook | None":
        if not (path := folder / _SAVED).exists():
            return None
        try:
            saved = json.loads(path.read_text())
            if saved.pop("format") == FORMAT_VERSION:
                return Gradebook(**saved)
        except (ValueError, TypeError, KeyError, AttributeError):
            pass
        raise ValueError(f"{path} is damaged, or from another version of the book: regrade")

    def write(self, folder: Path, marks: dict[str, float], out_of: float) -> list[str]:
        """Write the rows that have a mark, since a blank would erase one. Gives remarks."""
        maximum, remarks = self.out_of or out_of, []
        if maximum != out_of:
            remarks.append(f"{LMS} scales the marks from {out_of:g} to the LMS's {maximum:g}.")
        rows: list[list[str | float]] = [[*map(without_formula, [*self.header, self.title])]]
        if self.states_points:
            rows.append(["Points Possible", *[""] * (len(self.header) - 1), tidy_number(maximum)])
        for identifier, row in self.rows.items():
            if identifier not in marks:
                continue
            mark = tidy_number(marks[identifier] * maximum / out_of) if marks[identifier] else 0
            rows.append([*map(without_formula, row), mark])
            if without_formula(identifier) != identifier.strip():
                remarks.append(f"{identifier!r} could be a formula, so {LMS} alters it.")
        write_rows(folder / LMS, rows, for_people=False)
        return remarks


def plain_gradebook(identifiers: list[str], title: str) -> Gradebook:
    return Gradebook(
        ["identifier"], {identifier: [identifier] for identifier in identifiers}, title
    )


def gradebook(roster: Roster, assignment: str, title: str = "") -> Gradebook:
    """Other marks and comments in the roster are left out, so importing cannot overwrite them."""
    columns = sorted({roster.column, *roster.find(*IDENTIFIERS, *NAMES)})
    out_of = None
    if roster.lms == "Canvas":
        columns = list(range(roster.find("section")[0] + 1))
        # Canvas heads a column with the assignment's name and its number in brackets.
        for n, heading in enumerate(roster.header):
            if plain(title or assignment) in (
                plain(heading),
                plain(re.sub(r"\(\d+\)$", "", heading)),
            ):
                title, out_of = heading, number(roster.points[n]) if roster.points else None
                break
    elif roster.lms == "Moodle":
        columns += roster.find(*_MOODLE_MODIFIED)
        title = roster.header[roster.grade_column[0]]
        out_of = next((number(roster.rows[0][c]) for c in roster.find(*_MOODLE_MAXIMUM)), None)
    rows = {
        identifier: [row[c] for c in columns]
        for identifier, row in zip(roster.identifiers, roster.rows, strict=True)
    }
    header = [roster.header[c] for c in columns]
    return Gradebook(header, rows, title or assignment, out_of, roster.lms == "Canvas")
