"""States as integers: each atom gets a bit when it is first met."""

from __future__ import annotations

from collections.abc import Iterable
from operator import itemgetter
from typing import Any, Protocol

from dtproblog.inference.evidence import bits
from dtproblog.language.terms import Args, Signature, Struct, Term, is_ground, parts, standard_order
from dtproblog.language.unification import canonical, unify
from dtproblog.language.writer import show

Atom = str | Struct


class Watcher(Protocol):
    mask: int


class Pattern:
    """The atoms so far that match a goal. Its watchers' masks grow as more of them appear."""

    __slots__ = ("args", "mask", "watchers")

    def __init__(self, args: Args) -> None:
        self.args = args
        self.mask = 0
        self.watchers: list[Watcher] = []

    def watch(self, watcher: Watcher) -> None:
        watcher.mask |= self.mask
        self.watchers.append(watcher)

    def offer(self, args: Args, index: int) -> None:
        if unify(self.args, args, {}) is not None:
            self.mask |= 1 << index
            for watcher in self.watchers:
                watcher.mask |= 1 << index


class _Shelf:
    """The atoms and patterns of a predicate, by their values where the patterns are ground."""

    def __init__(self, positions: tuple[int, ...]) -> None:
        self.key = itemgetter(*positions) if positions else len
        self.atoms: dict[Any, list[int]] = {}
        self.patterns: dict[Any, dict[Args, Pattern]] = {}


class AtomTable:
    def __init__(self, inertial: frozenset[Signature]) -> None:
        self.inertial = inertial
        self.atoms: list[Atom] = []
        self.transient = 0
        """The atoms that hold next only if an outcome adds them."""
        self.of_predicate: dict[Signature, list[int]] = {}
        self._index: dict[Term, int] = {}
        self._shelves: dict[Signature, dict[tuple[int, ...], _Shelf]] = {}
        self._texts: dict[int, str] = {}
        self._ranks: dict[int, tuple[Any, ...]] = {}

    def index(self, atom: Atom) -> int:
        index = self._index.get(atom)
        if index is None:
            index = self._index[atom] = len(self.atoms)
            self.atoms.append(atom)
            name, args = parts(atom)
            self.of_predicate.setdefault((name, len(args)), []).append(index)
            if (name, len(args)) not in self.inertial:
                self.transient |= 1 << index
            for shelf in self._shelves.get((name, len(args)), {}).values():
                shelf.atoms.setdefault(shelf.key(args), []).append(index)
                for pattern in shelf.patterns.get(shelf.key(args), {}).values():
                    pattern.offer(args, index)
        return index

    def mask(self, atoms: Iterable[Atom]) -> int:
        mask = 0
        for atom in atoms:
            mask |= 1 << self.index(atom)
        return mask

    def pattern(self, goal: Atom) -> Pattern:
        name, args = parts(goal)
        args = canonical(args)[0]
        positions = tuple(at for at, arg in enumerate(args) if is_ground(arg))
        shelves = self._shelves.setdefault((name, len(args)), {})
        shelf = shelves.get(positions)
        if shelf is None:
            shelf = shelves[positions] = _Shelf(positions)
            for index in self.of_predicate.get((name, len(args)), ()):
                shelf.atoms.setdefault(shelf.key(parts(self.atoms[index])[1]), []).append(index)
        patterns = shelf.patterns.setdefault(shelf.key(args), {})
        pattern = patterns.get(args)
        if pattern is None:
            pattern = patterns[args] = Pattern(args)
            for index in shelf.atoms.get(shelf.key(args), ()):
                pattern.offer(parts(self.atoms[index])[1], index)
        return pattern

    def drop_watchers(self) -> None:
        self._shelves.clear()

    def in_order(self, state: int) -> list[int]:
        """A state's atoms in the standard order of terms, whatever order they were met in."""
        ranks, indices = self._ranks, list(bits(state))
        for index in indices:
            if index not in ranks:
                ranks[index] = standard_order(self.atoms[index])
        return sorted(indices, key=ranks.__getitem__)

    def texts(self, state: int) -> list[str]:
        known = self._texts
        return [
            known.get(i) or known.setdefault(i, show(self.atoms[i])) for i in self.in_order(state)
        ]
