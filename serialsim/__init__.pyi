from .evaluation.conformance import check_method as check_method
from .evaluation.evaluate import evaluate as evaluate
from .evaluation.evaluate import evaluate_all as evaluate_all
from .evaluation.replay import replay as replay
from .evaluation.trace import trace as trace
from .inputs.errors import InputError as InputError
from .inputs.errors import ResultWarning as ResultWarning
from .model.chain import Chain as Chain
from .model.estimate import Estimate as Estimate
from .model.measures import Measures as Measures
from .model.method import Method as Method
from .model.optimum import Optimum as Optimum
from .model.policy import Policy as Policy
from .model.result import Result as Result
from .planning.backtest.backtest import backtest as backtest
from .planning.fitting.fit import fit as fit
from .planning.frontiers import frontier as frontier
from .running import run as run
from .search.optimization import optimize as optimize
from .simulation.processes.contracts import BrokenPromise as BrokenPromise
from .simulation.processes.customer import Customer as Customer
from .simulation.processes.demand import Demand as Demand
from .simulation.processes.pipe import Pipe as Pipe
from .simulation.processes.stage import Stage as Stage

__version__: str
