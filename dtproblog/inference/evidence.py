"""Evidence falls into blocks that share no chance; a goal needs only those that it touches."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence

from dtproblog.errors import InfeasibleError
from dtproblog.grounding.declarations import Target
from dtproblog.grounding.ground_program import TRUE, GroundProgram
from dtproblog.language.writer import brief

_MAX_SHOWN = 12


class EvidenceBlocks:
    def __init__(self, program: GroundProgram, evidence: Sequence[Target]) -> None:
        evidence = [target for target in evidence if target.literal != TRUE]
        part = program.restrict(target.literal for target in evidence)
        island = part.islands(lambda choice: not choice.is_decision)
        grouped: dict[int, list[Target]] = {}
        for at, target in enumerate(evidence):
            grouped.setdefault(island.get(abs(target.literal), -1 - at), []).append(target)
        self.blocks = list(grouped.values())
        index = {number: at for at, number in enumerate(grouped)}
        block_of = {c: index[island[atom]] for atom, c in part.choice_of.items() if atom in island}
        self._touched = (
            program.marks(lambda choice: 1 << block_of[choice] if choice in block_of else 0)
            if block_of
            else {}
        )

    def touched_by(self, literal: int) -> Iterator[int]:
        return bits(self._touched.get(abs(literal), 0))


def bits(mask: int) -> Iterator[int]:
    while mask:
        lowest = mask & -mask
        yield lowest.bit_length() - 1
        mask ^= lowest


def conflict_error(
    evidence: Sequence[Target], possible: Callable[[Sequence[Target]], bool], context: str = ""
) -> InfeasibleError:
    """Name a minimal set of observations that cannot hold together; all of them cannot."""
    needed: list[Target] = []
    rest = list(evidence)
    while rest and (not needed or possible(needed)):
        if len(needed) == _MAX_SHOWN:
            needed += rest
            break
        low, high = 0, len(rest) - 1
        while low < high:
            middle = (low + high) // 2
            if possible([*needed, *rest[: middle + 1]]):
                low = middle + 1
            else:
                high = middle
        needed.append(rest[low])
        rest = rest[:low]
    culprit, *others = needed
    message = f"the evidence {brief(culprit.term)} is impossible{context}"
    if others:
        shown = [f"{brief(t.term)} ({t.place})" for t in reversed(others[:_MAX_SHOWN])]
        more = f" and {len(others) - _MAX_SHOWN} more" if len(others) > _MAX_SHOWN else ""
        message += f", given the evidence {', '.join(shown)}{more}"
    return InfeasibleError(message, culprit.place)
