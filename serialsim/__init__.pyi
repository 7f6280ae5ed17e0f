from .methods.conformance import check_method as check_method
from .methods.evaluation import evaluate as evaluate
from .methods.evaluation import evaluate_all as evaluate_all
from .methods.replaying import replay as replay
from .methods.tracing import trace as trace
from .model.chain import Chain as Chain
from .model.errors import InputError as InputError
from .model.errors import ResultWarning as ResultWarning
from .model.estimate import Estimate as Estimate
from .model.measures import Measures as Measures
from .model.method import Method as Method
from .model.policy import Policy as Policy
from .model.result import Optimum as Optimum
from .model.result import Result as Result
from .planning.backtesting import backtest as backtest
from .planning.fitting import fit as fit
from .planning.frontiers import frontier as frontier
from .processes.customer import Customer as Customer
from .processes.demand import Demand as Demand
from .processes.pipe import Pipe as Pipe
from .processes.promises import BrokenPromise as BrokenPromise
from .processes.stage import Stage as Stage
from .running import run as run
from .search.optimization import optimize as optimize

__version__: str
