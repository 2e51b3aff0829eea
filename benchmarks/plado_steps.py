"""Print how many random-policy steps a second plado takes on DOMAIN PROBLEM, after loading."""

import random
import sys
import time

from plado.parser import parse_and_normalize
from plado.semantics.applicable_actions_generator import ApplicableActionsGenerator
from plado.semantics.goal_checker import GoalChecker
from plado.semantics.successor_generator import SuccessorGenerator
from plado.semantics.task import Task

task = Task(*parse_and_normalize(*sys.argv[1:3]))
applicable, successors = ApplicableActionsGenerator(task), SuccessorGenerator(task)
is_goal, rng = GoalChecker(task), random.Random(1)
steps, start = 0, time.perf_counter()
while time.perf_counter() - start < 3:
    state = task.initial_state
    for _ in range(100):
        if is_goal(state) or not (actions := list(applicable(state))):
            break
        states, weights = zip(*successors(state, rng.choice(actions)))
        (state,) = rng.choices(states, weights)
        steps += 1
print(steps / (time.perf_counter() - start))
