"""Read the ELEMENTS or GROUPS part: the value and derivatives of each type, as a graph."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass

import numpy as np

from sparsenlp.sif.cards import FORTRAN_REFUSAL, Card, Part, parse_number
from sparsenlp.sif.differentiate import differentiate
from sparsenlp.sif.errors import SifError, Table
from sparsenlp.sif.expression import parse
from sparsenlp.sif.graph import Graph, Kind
from sparsenlp.sif.intrinsics import INTRINSICS, check_logical
from sparsenlp.sif.model import Floats, FunctionType

ASSIGNMENTS = ("A", "I", "E")
IMPLICIT_INTEGER_INITIALS = "IJKLMN"


@dataclass
class Formula:
    """A function of internal variables u and of parameters. Zero derivatives are left out."""

    graph: Graph
    variables: list[int]
    parameters: list[int]
    transformation: Floats | None  # u = transformation @ (the elemental variables)
    value: int
    gradient: dict[int, int]
    hessian: dict[tuple[int, int], int]  # one triangle


def run(cards: Iterable[Card], action: Callable[[Card], None]) -> None:
    for card in cards:
        try:
            action(card)
        except SifError as error:
            raise error.at(card.line) from None


def join_continuations(cards: Iterable[Card]) -> list[Card]:
    joined: list[Card] = []
    for card in cards:
        if not card.code.endswith("+"):
            joined.append(card)
        elif card.code == "R+":
            name = card.name2 or (joined[-1].name2 if joined else "")
            joined.append(card._replace(code="R", name2=name))
        elif joined and joined[-1].code == card.code[0]:
            joined[-1] = joined[-1]._replace(expression=joined[-1].expression + card.expression)
        else:
            raise SifError(f"{card.code} does not follow a card that it can continue", card.line)
    return joined


class Scope:
    """The node that each Fortran name stands for, as assignments go by."""

    def __init__(self, kinds: dict[str, Kind]) -> None:
        self.graph = Graph()
        self.kinds = kinds
        self.nodes: dict[str, int] = {}

    def look_up(self, name: str) -> int:
        if name not in self.nodes:
            raise SifError(f"{name} is used before it has a value")
        return self.nodes[name]

    def kind(self, name: str) -> Kind:
        if name in self.nodes:
            return self.graph.kind(self.nodes[name])
        implicit = Kind.INTEGER if name[0] in IMPLICIT_INTEGER_INITIALS else Kind.REAL
        return self.kinds.get(name, implicit)

    def parse(self, card: Card, kind: Kind = Kind.REAL) -> int:
        node = parse(card.expression, self.graph, self.look_up)
        found = self.graph.kind(node)
        if (found is Kind.LOGICAL) != (kind is Kind.LOGICAL):
            raise SifError(f"the expression is {found.name.lower()}, not {kind.name.lower()}")
        return self.graph.convert(node, kind)

    def assign(self, card: Card) -> None:
        if card.code not in ASSIGNMENTS:
            raise SifError(f"{card.code!r} is not a card of this section")
        name = (card.name2 if card.code == "A" else card.name3).upper()
        if not name:
            raise SifError("the assignment names no temporary")
        kind = self.kind(name)
        value = self.parse(card, kind)
        if card.code != "A":
            condition = self.look_up(card.name2.upper())
            check_logical(self.graph, "a conditional assignment", condition)
            before = self.nodes.get(name, self.graph.constant(0, kind))
            branches = (value, before) if card.code == "I" else (before, value)
            value = self.graph.apply("where", condition, *branches, kind=kind)
        self.nodes[name] = value


class FormulaReader:
    """Takes the cards of one type."""

    def __init__(self, declared: FunctionType, scope: Scope) -> None:
        self.declared = declared
        self.scope = scope
        self.columns = numbered(declared.variables, "elemental variable")
        self.rows = numbered(declared.internal_variables or declared.variables, "variable")
        self.transformation = np.zeros((len(self.rows), len(self.columns)))
        self.variables = [self.bind(name) for name in self.rows]
        self.parameters = [self.bind(name) for name in declared.parameters]
        self.value: int | None = None
        self.gradient: dict[int, int] = {}
        self.hessian: dict[tuple[int, int], int] = {}

    def bind(self, name: str) -> int:
        self.scope.nodes[name] = self.scope.graph.input(name)
        return self.scope.nodes[name]

    def row(self, name: str) -> int:
        """Number a variable. The cards of a group type need not name their only one."""
        return 0 if not name and len(self.rows) == 1 else self.rows[name.upper()]

    def take(self, card: Card) -> None:
        if card.code == "R":
            for name, number in (card.name3, card.number4), (card.name5, card.number6):
                if name:
                    entry = self.row(card.name2), self.columns[name.upper()]
                    self.transformation[entry] += parse_number(number)
        elif card.code == "F":
            self.value = self.scope.parse(card)
        elif card.code == "G":
            self.gradient[self.row(card.name2)] = self.scope.parse(card)
        elif card.code == "H":
            first, second = sorted((self.row(card.name2), self.row(card.name3)))
            self.hessian[first, second] = self.scope.parse(card)
        else:
            self.scope.assign(card)

    def formula(self, line: int) -> Formula:
        graph, has_internal = self.scope.graph, bool(self.declared.internal_variables)
        if self.value is None:
            raise SifError(f"type {self.declared.name} has no F card", line)
        if has_internal and not self.transformation.any():
            raise SifError(f"type {self.declared.name} has internal variables but no R card", line)
        variables = list(enumerate(self.variables))
        gradient = self.gradient or {i: differentiate(graph, self.value, u) for i, u in variables}
        hessian = self.hessian or {
            (i, j): differentiate(graph, node, u)
            for i, node in gradient.items()
            for j, u in variables[i:]
        }
        return Formula(
            graph,
            self.variables,
            self.parameters,
            self.transformation if has_internal else None,
            self.value,
            {key: node for key, node in gradient.items() if not graph.is_zero(node)},
            {key: node for key, node in hessian.items() if not graph.is_zero(node)},
        )


def numbered(names: Iterable[str], kind: str) -> Table[int]:
    table: Table[int] = Table(kind)
    for name in names:
        table.setdefault(name, len(table))
    return table


class Library:
    """The cards of a part, sorted by type. A type is parsed only if the problem uses it."""

    def __init__(self, part: Part) -> None:
        self.kinds: dict[str, Kind] = {}
        self.global_cards: list[Card] = []
        self.definitions: dict[str, list[Card]] = {}
        self.open_definition: list[Card] | None = None
        actions = {
            "TEMPORARIES": self.declare,
            "GLOBALS": self.global_cards.append,
            "INDIVIDUALS": self.define,
        }
        for section in part.sections:
            if section.keyword:
                run(join_continuations(section.cards), actions[section.keyword])

    def declare(self, card: Card) -> None:
        name = card.name2.upper()
        if card.code == "F" and name not in INTRINSICS:
            raise SifError(FORTRAN_REFUSAL.format(f"external function {name}"))
        if card.code in ("I", "R", "L"):
            self.kinds[name] = Kind(card.code)
        elif card.code not in ("M", "F"):
            raise SifError(f"{card.code!r} is not a card of the TEMPORARIES section")

    def define(self, card: Card) -> None:
        if card.code == "T":
            self.open_definition = self.definitions[card.name2] = []
        if self.open_definition is None:
            raise SifError("the INDIVIDUALS section must start with a T card")
        self.open_definition.append(card)

    def formula(self, declared: FunctionType) -> Formula:
        if declared.name not in self.definitions:
            raise SifError(f"no INDIVIDUALS section defines type {declared.name}", declared.line)
        heading, *cards = self.definitions[declared.name]
        scope = Scope(self.kinds)
        run(self.global_cards, scope.assign)
        reader = FormulaReader(declared, scope)
        run(cards, reader.take)
        return reader.formula(heading.line)
