"""Follows the cards of an Abaqus file through its scopes and its coordinate systems."""
import re
from collections.abc import Iterable
from dataclasses import dataclass, field
from itertools import takewhile

import numpy as np

from ..errors import InputError
from .abaqus_cards import Card, words_of
from .fluxes import Array
from .model import cell_type

# Each pattern finds the number of nodes in an element's name. The shapes go by that number.
FAMILIES = {
    r"(?:D?CC?|AC|Q|EC|FC|EMC)3D(\d+)": {4: "tetra", 5: "pyramid", 6: "wedge", 8: "hexahedron",
                                         10: "tetra", 15: "wedge", 20: "hexahedron", 27: "hexahedron"},
    r"(?:SC|CSS)(\d)": {6: "wedge", 8: "hexahedron"},
    r"(?:(?:DCC?|AC|EMC)(?:2D|AX)|CPS|CPEG?|CG?AX|(?:SF)?M3D|R3D|DS|STRI|S)(\d)":
        {2: "line", 3: "triangle", 4: "quad", 6: "triangle", 8: "quad", 9: "quad"},
    r"(?:(?:DCC?|AC)1D|[TR][23]D|RAX)(\d)": {2: "line", 3: "line"}}
# The names of beams and of axisymmetric shells have their degree instead.
LINES = r"(?:B[23]|D?SAX)([123])"
# These keywords let heat pass between separate elements, or switch elements off.
COUPLINGS = ("CONTACT", "CONTACTPAIR", "EMBEDDEDELEMENT", "EQUATION", "MPC", "MODELCHANGE", "GAP",
             "SHELLTOSOLIDCOUPLING")


def kind_of(name: str) -> tuple[str, int]:
    """The shape of an element, and its number of nodes."""
    for pattern, shapes in FAMILIES.items():
        if (found := re.match(pattern, name)) and int(found[1]) in shapes:
            return shapes[int(found[1])], int(found[1])
    if found := re.match(LINES, name):
        return "line", 3 if found[1] == "2" else 2
    raise InputError(f"elements of the type {name} cannot be converted")


def unit(vector: Array) -> Array:
    if not vector.any():
        raise InputError("the points of a *SYSTEM or of an instance's axis give no direction")
    return np.asarray(vector / np.linalg.norm(vector))


def local_system(card: Card) -> tuple[Array, Array]:
    """The origin, and the axes as rows. Two points alone keep the global z axis."""
    a, b, c = np.reshape(card.row(0, 6) + card.row(1, 3), (3, 3))
    if not card.lines or len(card.numbers(card.lines[0])) <= 3:
        return a, np.eye(3)
    z = unit(np.cross(b - a, c - a)) if len(card.lines) > 1 else np.eye(3)[2]
    y = unit(np.cross(z, b - a))
    return a, np.array([np.cross(y, z), y, z])


def placed(points: Array, instance: Card) -> Array:
    """An instance is shifted, and then turned about the axis from a to b by Rodrigues' formula."""
    points, turn = points + instance.row(0, 3), np.array(instance.row(1, 7))
    if turn[6] == 0:
        return points
    a, angle = turn[:3], np.radians(turn[6])
    cross = np.cross(unit(turn[3:6] - a), np.eye(3))
    return np.asarray(points + (points - a) @ (np.sin(angle) * cross
                                               + (1 - np.cos(angle)) * cross @ cross))


@dataclass
class Group:
    """A set has its members under the face "", and a surface under the label of each face."""
    name: str
    members: dict[str, list[int]] = field(default_factory=dict)


@dataclass
class Scope:
    """The model and its instance each have numbers and names of their own."""
    name: str = ""
    # The place in the deck's lists for each number, under NSET for nodes and ELSET for elements.
    places: dict[str, dict[int, int]] = field(default_factory=lambda: {"NSET": {}, "ELSET": {}})
    # By NSET, ELSET or SURFACE, and the name in capitals.
    groups: dict[tuple[str, str], Group] = field(default_factory=dict)
    system: tuple[Array, Array] = field(default_factory=lambda: (np.zeros(3), np.eye(3)))

    def add(self, kind: str, name: str, members: Iterable[int], face: str = "") -> None:
        group = self.groups.setdefault((kind, name.upper()), Group(name))
        group.members.setdefault(face, []).extend(members)


@dataclass
class Element:
    name: str
    type: str
    # The numbers of its nodes, in meshio's order, which count in that scope.
    nodes: list[int]
    scope: Scope


class Deck:
    """A part counts through its instance. Only one instance may have elements."""

    def __init__(self, cards: list[Card]) -> None:
        self.points: list[Array] = []
        self.elements: list[Element] = []
        self.warnings: list[str] = []
        self.unused: set[str] = set()
        self.root = Scope()
        self.instances: dict[str, Scope] = {}
        parts: dict[str, list[Card]] = {}
        has_instances = any(card.keyword == "INSTANCE" for card in cards)
        own_cards = []
        rest = iter(cards)
        for card in rest:
            if card.keyword not in ("PART", "INSTANCE"):
                own_cards.append(card)
                continue
            inner = list(takewhile(lambda one: one.keyword != "END" + card.keyword, rest))
            if card.keyword == "PART" and has_instances:
                parts[card["NAME"].upper()] = inner
            else:
                self.add_instance(card, parts.get(card.options.get("PART", "").upper(), []) + inner)
        self.read_all(own_cards, self.root)
        if len({element.scope.name for element in self.elements}) > 1:
            raise InputError("it has several parts or instances with elements. Merge them, and save "
                             "a flat input file")

    def add_instance(self, heading: Card, cards: list[Card]) -> None:
        name = heading.options.get("NAME", heading.title)
        scope = self.instances[name.upper()] = Scope(name)
        first = len(self.points)
        self.read_all(cards, scope)
        self.points[first:] = placed(np.reshape(self.points[first:], (-1, 3)), heading)

    def read_all(self, cards: list[Card], scope: Scope) -> None:
        """A set may come before its members, so sets are read last unless a copy needs them."""
        if all(card.keyword != "ELCOPY" for card in cards):
            cards = sorted(cards, key=lambda card: card.keyword in ("NSET", "ELSET", "SURFACE"))
        for card in cards:
            self.read(card, scope)

    def read(self, card: Card, scope: Scope) -> None:
        readers = {"NODE": self.read_nodes, "ELEMENT": self.read_elements, "ELCOPY": self.copy_elements,
                   "NSET": self.read_set, "ELSET": self.read_set, "SURFACE": self.read_surface}
        if card.keyword in readers:
            readers[card.keyword](card, scope)
        elif card.keyword == "SYSTEM":
            scope.system = local_system(card)
        elif card.keyword in COUPLINGS:
            self.warnings.append(f"*{card.title} is left out. Each element counts, and is joined to "
                                 "others only by the nodes that they share")
        elif not re.match("END|ASSEMBLY|HEADING", card.keyword):
            self.unused.add(f"*{card.title}")

    def read_nodes(self, card: Card, scope: Scope) -> None:
        rows = np.reshape([card.row(i, 4) for i in range(len(card.lines))], (-1, 4))
        x, y, z = rows[:, 1:].T
        system = card.options.get("SYSTEM", "R").upper()
        if system == "C":
            x, y = x * np.cos(np.radians(y)), x * np.sin(np.radians(y))
        elif system != "R":
            raise InputError(f"nodes with SYSTEM={system} cannot be converted, only with R or C")
        places = range(len(self.points), len(self.points) + len(rows))
        scope.places["NSET"].update(zip(map(int, rows[:, 0]), places))
        self.points.extend(scope.system[0] + np.column_stack([x, y, z]) @ scope.system[1])
        scope.add("NSET", card.options.get("NSET", ""), places)

    def add_element(self, number: int, element: Element, set_name: str) -> None:
        element.scope.places["ELSET"][number] = len(self.elements)
        element.scope.add("ELSET", set_name, [len(self.elements)])
        self.elements.append(element)

    def read_elements(self, card: Card, scope: Scope) -> None:
        name = card["TYPE"].upper()
        shape, count = kind_of(name)
        own_type = cell_type(shape, count)
        # Abaqus lists the middle of a line between its ends.
        order = [1, 3, 2] if own_type == "line3" else range(1, count + 1)
        row: list[int] = []
        for line in card.lines:
            row += map(int, card.numbers(line))
            # A beam may have one more node, which only orients it.
            if len(row) > count + 1 + (shape == "line"):
                break
            if len(row) > count:
                self.add_element(row[0], Element(name, own_type, [row[i] for i in order], scope),
                                 card.options.get("ELSET", ""))
                row = []
        if row:
            raise InputError(f"the element {row[0]} of the type {name} must have {count} nodes")

    def copy_elements(self, card: Card, scope: Scope) -> None:
        originals = set(self.members("ELSET", card["OLDSET"], scope))
        for number, place in list(scope.places["ELSET"].items()):
            if place in originals:
                old = self.elements[place]
                nodes = [node + int(card["SHIFTNODES"]) for node in old.nodes]
                self.add_element(number + int(card["ELEMENTSHIFT"]),
                                 Element(old.name, old.type, nodes, scope),
                                 card.options.get("NEWSET", ""))

    def members(self, kind: str, entry: str, scope: Scope) -> list[int]:
        """An entry is a number or a set, perhaps after its instance. What the model itself lacks
        is sought in the instances."""
        *path, last = entry.upper().split(".")
        choices = [(scope, entry.upper())]
        if scope is self.root:
            choices += [(own, last) for name, own in self.instances.items() if path[-1:] in ([], [name])]
        for own, word in choices:
            if word.isdigit() and int(word) in own.places[kind]:
                return [own.places[kind][int(word)]]
            if (kind, word) in own.groups:
                return list(own.groups[kind, word].members[""])
        if not last.isdigit():
            raise InputError(f"it uses the set {entry} before it defines it")
        self.warnings.append(f"a set lists {'nodes' if kind == 'NSET' else 'elements'} that are not "
                             "defined, and those are left out")
        return []

    def nodes_of(self, element: Element) -> list[int]:
        try:
            return [element.scope.places["NSET"][node] for node in element.nodes]
        except KeyError as node:
            raise InputError(f"an element has the node {node}, which is not defined") from None

    def read_set(self, card: Card, scope: Scope) -> None:
        kind = card.keyword
        owner = self.instances.get(card["INSTANCE"].upper()) if "INSTANCE" in card.options else scope
        if owner is None:
            raise InputError(f"it uses the instance {card['INSTANCE']} before it defines it")
        if "GENERATE" in card.options:
            # A range may pass over numbers that nothing has.
            known = owner.places[kind] or {number: place for own in self.instances.values()
                                           for number, place in own.places[kind].items()}
            ranges = [[*map(int, card.numbers(line)), 1] for line in card.lines]
            members = [known[number] for first, last, step, *_ in ranges
                       for number in range(first, last + 1, step) if number in known]
        else:
            members = [place for line in card.lines for entry in words_of(line)
                       for place in self.members(kind, entry, owner)]
        if kind == "NSET" and "ELSET" in card.options:
            members += [node for place in self.members("ELSET", card["ELSET"], owner)
                        for node in self.nodes_of(self.elements[place])]
        scope.add(kind, card[kind], members)

    def read_surface(self, card: Card, scope: Scope) -> None:
        kind = card.options.get("TYPE", "ELEMENT").upper()
        unknown = [option for option in ("COMBINE", "CROP") if option in card.options]
        if unknown or kind not in ("ELEMENT", "NODE"):
            self.warnings.append(f"the surface {card['NAME']} is left out, since "
                                 f"{unknown[0] if unknown else 'TYPE=' + kind} cannot be converted")
            return
        for entry, face, *_ in ([*words_of(line), ""] for line in card.lines):
            if kind == "NODE":
                scope.add("SURFACE", card["NAME"], self.members("NSET", entry, scope), "NODE")
            else:
                scope.add("SURFACE", card["NAME"], self.members("ELSET", entry, scope), face.upper())
