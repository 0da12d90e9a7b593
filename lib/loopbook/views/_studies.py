"""Names of `loopbook.views` that live in `studies`, and load only when they are used."""

from loopbook.studies.scoreboard import claims_table as claims_table
from loopbook.studies.scoreboard import key_table as key_table
from loopbook.studies.scoreboard import totals_table as totals_table
