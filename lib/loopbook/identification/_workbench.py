"""Names of `loopbook.identification` that live in `workbench`, and load only when they are used."""

from loopbook.workbench.calibrate.calibration import Calibration as Calibration
from loopbook.workbench.calibrate.calibration import calibrate as calibrate
from loopbook.workbench.identify.result import Identification as Identification
from loopbook.workbench.identify.storage import IdentifiedModel as IdentifiedModel
from loopbook.workbench.identify.storage import load_model as load_model
from loopbook.workbench.identify.workflow import identify as identify
