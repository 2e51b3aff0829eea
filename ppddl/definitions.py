"""Find the domains and problems in some files, and choose the pair to translate."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

from dtproblog.errors import InputError, Place, Source, nearest, warn
from ppddl.sexpr import Group, Node, Word, expected, head, operands, read, same
from ppddl.vocabulary import name_of

_REPEATABLE = (":requirements", ":types", ":constants", ":predicates", ":functions", ":objects")
_MANY = (*_REPEATABLE, ":action", ":derived", ":init")
_RUN_SETTINGS = {":horizon": "--horizon", ":discount": "--discount"}
_SECTIONS = {
    "domain": (*_REPEATABLE[:-1], ":action", ":derived"),
    "problem": (
        *(":domain", ":requirements", ":objects", ":init", ":goal", ":goal-reward", ":metric"),
        *(":length", *_RUN_SETTINGS),
    ),
}
_BEYOND = (":durative-action", ":process", ":event", ":constraints", ":axiom", ":observations")
_FORM = "(define (domain NAME) ...) or (define (problem NAME) ...)"


@dataclass(frozen=True)
class Definition:
    kind: str
    name: str
    form: Group

    @property
    def place(self) -> Place:
        return self.form.items[1].place

    def sections(self, keyword: str) -> list[Group]:
        found = self.form.items[2:]
        return [each for each in found if isinstance(each, Group) and head(each) == keyword]

    def section(self, keyword: str) -> Group | None:
        return next(iter(self.sections(keyword)), None)


def choose(
    sources: Sequence[Source], problem_name: str | None
) -> tuple[Definition, Definition | None]:
    """The domain and the problem; a later file's problems come before an earlier one's."""
    files = [_definitions(source) for source in sources]
    domains = [each for file in files for each in file if each.kind == "domain"]
    problems = [[each for each in file if each.kind == "problem"] for file in reversed(files)]
    problem = _choose_problem(problems, problem_name)
    if problem is None:
        domain = _first(domains, "")
    else:
        _check_sections(problem)
        domain = _domain_of(problem, domains)
    _check_sections(domain)
    return domain, problem


def _definitions(source: Source) -> list[Definition]:
    found = [_definition(node) for node in read(source) if head(node) != "in-package"]
    if not found:
        raise InputError(
            "no domain or problem is defined here", Place(source, 0), f"Write {_FORM}."
        )
    return found


def _definition(node: Node) -> Definition:
    if not isinstance(node, Group) or head(node) != "define" or len(node.items) < 2:
        raise expected(_FORM, node, "A comment starts with a semicolon." * isinstance(node, Word))
    title = node.items[1]
    if head(title) not in _SECTIONS:
        raise expected("(domain NAME) or (problem NAME)", title)
    (name,) = operands(title, 1, f"({head(title)} NAME)")
    return Definition(head(title), name_of(name, "a name"), node)


def _choose_problem(files: list[list[Definition]], name: str | None) -> Definition | None:
    problems = [problem for file in files for problem in file]
    if name is None:
        return _first(next(filter(None, files)), " Choose with --problem.") if problems else None
    for problem in problems:
        if problem.name == name.lower():
            return problem
    names = [problem.name for problem in problems]
    hint = f"The problems are {_listed(names)}." if names else "Give the problem's file too."
    raise InputError(
        f"there is no problem called {name}", hint=nearest(name.lower(), names) or hint
    )


def _first(definitions: list[Definition], advice: str) -> Definition:
    first = definitions[0]
    if others := [each.name for each in definitions[1:] if not same(each.form, first.form)]:
        warn(f"taking the {first.kind} {first.name}, not {_listed(others)}.{advice}", first.place)
    return first


def _listed(names: list[str]) -> str:
    more = f" and {len(names) - 20} more" if len(names) > 20 else ""
    return ", ".join(names[:20]) + more


def _domain_of(problem: Definition, domains: list[Definition]) -> Definition:
    if not domains:
        message = f"the problem {problem.name} comes without its domain"
        raise InputError(message, problem.place, "Give the domain's file too.")
    if section := problem.section(":domain"):
        (word,) = operands(section, 1, "(:domain NAME)")
        name = name_of(word, "the name of a domain")
        names = list(dict.fromkeys(domain.name for domain in domains))
        if name in names:
            domains = [domain for domain in domains if domain.name == name]
        elif len(names) == 1:
            warn(f"the problem is for the domain {name}; using {names[0]}", word.place)
        else:
            raise InputError(f"unknown domain {name}", word.place, nearest(name, names))
    # Competition files repeat the domain above each problem, with that problem's own rewards.
    own = [domain for domain in domains if domain.place.source is problem.place.source]
    above = [domain for domain in own if domain.place.offset < problem.place.offset]
    chosen = above[-1] if above else (own or domains)[0]
    for other in domains:
        if not same(other.form, chosen.form):
            warn(f"using this domain, which differs from the one at {other.place}", chosen.place)
            break
    return chosen


def _check_sections(definition: Definition) -> None:
    known, seen = _SECTIONS[definition.kind], set()
    for section in definition.form.items[2:]:
        keyword = head(section)
        if keyword in _BEYOND:
            raise InputError(f"{keyword} is not part of PPDDL 1.0", section.place)
        if not keyword.startswith(":"):
            hint = nearest(f":{keyword}", known) if f":{keyword}" in known else ""
            what = f"a section such as ({known[2]} ...)"
            raise expected(what, section, hint or "Is there a ) too many above?")
        if keyword not in known:
            message = f"a {definition.kind} has no section {keyword}"
            raise InputError(message, section.place, nearest(keyword, known))
        if keyword in seen and keyword not in _MANY:
            raise InputError(f"a second {keyword} section", section.place, "Keep only one.")
        if keyword in _RUN_SETTINGS:
            warn(f"{keyword} is ignored; pass {_RUN_SETTINGS[keyword]} instead", section.place)
        seen.add(keyword)
