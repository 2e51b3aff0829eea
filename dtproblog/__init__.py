"""Optimal decisions under uncertainty, from logic programs.

>>> import dtproblog
>>> model = dtproblog.parse("?::sow. 0.25::rain. crop :- sow, rain. crop => 8. sow => -1.")
>>> dtproblog.solve(model).expected_utility
1.0
"""

from importlib import import_module
from typing import TYPE_CHECKING

from dtproblog.errors import Error, InfeasibleError, InputError, LimitError, ModelWarning
from dtproblog.limits import Limits

if TYPE_CHECKING:
    from dtproblog.api.compiled import CompiledModel, compile_model
    from dtproblog.api.curves import Curve, CurveLine, CurvePoint, curve
    from dtproblog.api.deciding import evaluate, solve
    from dtproblog.api.drawing import Drawing, NetworkView, draw, network
    from dtproblog.api.explaining import Explanation, Reversal, Sensitivity, explain
    from dtproblog.api.forecasting import Belief, Filtering, Prediction, filter_states, predict
    from dtproblog.api.inferring import Assignment, ground, map_assignment, mpe, query, sample
    from dtproblog.api.learning import Learned, SequenceLikelihood, learn, likelihood
    from dtproblog.api.model import Model, load, parse
    from dtproblog.api.planning import Plan, PolicyValue, plan, policy_value, unroll
    from dtproblog.api.results import (
        Alternative,
        AttributeValue,
        Evaluation,
        Probabilities,
        Solution,
    )
    from dtproblog.api.simulating import Comparison, Difference, Simulation, compare, simulate
    from dtproblog.api.theories import Theory, Transition, load_theory, parse_theory

__version__ = "0.1.0"
__all__ = [
    "Alternative",
    "Assignment",
    "AttributeValue",
    "Belief",
    "Comparison",
    "CompiledModel",
    "Curve",
    "CurveLine",
    "CurvePoint",
    "Difference",
    "Drawing",
    "Error",
    "Evaluation",
    "Explanation",
    "Filtering",
    "InfeasibleError",
    "InputError",
    "Learned",
    "LimitError",
    "Limits",
    "Model",
    "ModelWarning",
    "NetworkView",
    "Plan",
    "PolicyValue",
    "Prediction",
    "Probabilities",
    "Reversal",
    "Sensitivity",
    "SequenceLikelihood",
    "Simulation",
    "Solution",
    "Theory",
    "Transition",
    "compare",
    "compile_model",
    "curve",
    "draw",
    "evaluate",
    "explain",
    "filter_states",
    "ground",
    "learn",
    "likelihood",
    "load",
    "load_theory",
    "map_assignment",
    "mpe",
    "network",
    "parse",
    "parse_theory",
    "plan",
    "policy_value",
    "predict",
    "query",
    "sample",
    "simulate",
    "solve",
    "unroll",
]

# Each name is imported on first use, so that a command loads only what it runs.
_NAMES = {
    "compiled": "CompiledModel compile_model",
    "curves": "Curve CurveLine CurvePoint curve",
    "drawing": "Drawing NetworkView draw network",
    "explaining": "Explanation Reversal Sensitivity explain",
    "deciding": "evaluate solve",
    "inferring": "Assignment ground map_assignment mpe query sample",
    "learning": "Learned SequenceLikelihood learn likelihood",
    "forecasting": "Belief Filtering Prediction filter_states predict",
    "model": "Model load parse",
    "planning": "Plan PolicyValue plan policy_value unroll",
    "results": "Alternative AttributeValue Evaluation Probabilities Solution",
    "simulating": "Comparison Difference Simulation compare simulate",
    "theories": "Theory Transition load_theory parse_theory",
}


def load_ipython_extension(shell: object) -> None:
    from dtproblog.magic import register

    register(shell)


if not TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        for module, names in _NAMES.items():
            if name in names.split():
                value = globals()[name] = getattr(import_module(f"dtproblog.api.{module}"), name)
                return value
        raise AttributeError(f"module 'dtproblog' has no attribute {name!r}")

    def __dir__() -> list[str]:
        return [*__all__, "__version__"]
