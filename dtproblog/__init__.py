"""Optimal decisions under uncertainty, from logic programs.

>>> import dtproblog
>>> model = dtproblog.parse("?::sow. 0.25::rain. crop :- sow, rain. crop => 8. sow => -1.")
>>> dtproblog.solve(model).expected_utility
1.0
"""

from dtproblog.api.deciding import CompiledModel, compile_model, evaluate, solve
from dtproblog.api.model import Model, load, parse
from dtproblog.api.results import AttributeValue, Evaluation, Solution
from dtproblog.errors import Error, InfeasibleError, InputError, LimitError, ModelWarning
from dtproblog.limits import Limits

__version__ = "0.1.0"
__all__ = [
    "AttributeValue",
    "CompiledModel",
    "Error",
    "Evaluation",
    "InfeasibleError",
    "InputError",
    "LimitError",
    "Limits",
    "Model",
    "ModelWarning",
    "Solution",
    "compile_model",
    "evaluate",
    "load",
    "parse",
    "solve",
]
