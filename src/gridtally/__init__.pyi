from gridtally.api import ChangeSummary as ChangeSummary
from gridtally.api import Reconciliation as Reconciliation
from gridtally.api import ReportByUnit as ReportByUnit
from gridtally.api import Score as Score
from gridtally.api import Settlement as Settlement
from gridtally.api import UserError as UserError
from gridtally.api import load as load
from gridtally.api import score as score
from gridtally.api import settle as settle

__version__: str
