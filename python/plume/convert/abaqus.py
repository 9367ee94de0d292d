"""Abaqus input files. meshio reads the nodes, the elements and the sets, from a deck that is first
made plain: it knows no heat transfer elements, no surfaces, and no set that comes in parts."""
import io
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import InputError
from .arrays import model_of_meshio
from .model import Block, Face, Model
from .needs import need

# An element that meshio knows for each family, by the number of nodes.
SOLIDS = {4: "C3D4", 6: "C3D6", 8: "C3D8", 10: "C3D10", 20: "C3D20"}
PLANES = {3: "CPS3", 4: "CPS4", 6: "CPE6", 8: "S8R"}
# Exodus's side for each of S1, S2 and so on, where the two differ.
SIDES = {"tetra": [3, 0, 1, 2], "hexahedron": [4, 5, 0, 1, 2, 3], "wedge": [3, 4, 0, 1, 2]}


@dataclass
class Card:
    keyword: str
    options: dict[str, str]
    lines: list[str] = field(default_factory=list)


def words_of(line: str) -> list[str]:
    return [word.strip(' "') for word in line.split(",") if word.strip()]


def lines_of(path: Path, depth: int = 0) -> Iterator[str]:
    data = path.read_bytes()
    text = data.decode("utf-16" if data[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig", "replace")
    for line in map(str.strip, text.splitlines()):
        if include := re.fullmatch(r'(?i)\*include\s*,\s*input\s*=\s*"?(.*?)"?', line):
            if depth > 20:
                raise InputError("its files include each other")
            yield from lines_of(path.parent / include[1], depth + 1)
        elif line and not line.startswith("**"):
            yield line


def cards_of(path: Path) -> list[Card]:
    cards = [Card("", {})]
    for line in lines_of(path):
        if line.startswith("*"):
            keyword, *options = line[1:].split(",")
            pairs = [option.partition("=") for option in options]
            cards.append(Card(keyword.strip().upper(),
                              {name.strip().upper(): value.strip(' "') for name, _, value in pairs}))
        else:
            cards[-1].lines.append(line)
    placed = [card for card in cards if card.keyword in ("INSTANCE", "SYSTEM", "NGEN", "ELGEN", "NFILL")]
    if (len(placed) > 1 or any(card.lines for card in placed)
            or sum(card.keyword == "PART" for card in cards) > 1):
        raise InputError("it has several parts, or moves or generates nodes. Save it as a flat input "
                         "file, without parts and assemblies")
    return cards


def plain_type(name: str) -> str:
    families = ((r"(?:DCC?|A?C)3D(\d+)", SOLIDS),
                (r"(?:DCC?2D|DCC?AX|CPS|CPE|CAX|AC2D|M3D|DS|S)(\d)", PLANES),
                (r"(?:DC1D|T[23]D)(\d)", {2: "T3D2"}))
    for pattern, types in families:
        if (found := re.match(pattern, name.upper())) and int(found[1]) in types:
            return types[int(found[1])]
    return name.upper()


class Deck:
    """Gives each piece of a set a name of its own, and notes of which pieces each set is made."""

    def __init__(self, cards: list[Card]) -> None:
        self.text = "*NODE\n" + "".join(f"{line.rstrip(',')}\n" for card in cards
                                        if card.keyword == "NODE" for line in card.lines)
        self.n_pieces = 0
        # By the kind and the name in capitals: the name as written, and the pieces.
        self.sets: dict[tuple[str, str], tuple[str, list[str]]] = {}
        self.surfaces: dict[str, list[tuple[list[str], str]]] = {}
        for card in cards:
            if card.keyword == "ELEMENT":
                piece = self.add(f"ELEMENT, TYPE={plain_type(card.options['TYPE'])}, ELSET", card.lines)
                self.extend("ELSET", card.options.get("ELSET", ""), [piece])
        for card in cards:
            if card.keyword in ("ELSET", "NSET"):
                pieces = self.pieces(card.keyword, card.lines, "GENERATE" in card.options)
                self.extend(card.keyword, card.options[card.keyword], pieces)
            elif card.keyword == "NODE" and "NSET" in card.options:
                numbers = [line.split(",")[0] for line in card.lines]
                self.extend("NSET", card.options["NSET"], self.pieces("NSET", numbers))
            elif card.keyword == "SURFACE":
                self.add_surface(card)

    def add(self, heading: str, lines: list[str]) -> str:
        self.n_pieces += 1
        self.text += "\n".join([f"*{heading}=piece:{self.n_pieces}", *lines, ""])
        return f"piece:{self.n_pieces}"

    def extend(self, kind: str, name: str, pieces: list[str]) -> None:
        self.sets.setdefault((kind, name.upper()), (name, []))[1].extend(pieces)

    def pieces(self, kind: str, lines: list[str], has_ranges: bool = False) -> list[str]:
        """A name or a number may have its instance before it."""
        entries = [entry if (kind, entry.upper()) in self.sets else entry.rpartition(".")[2]
                   for line in lines for entry in words_of(line)]
        numbers = [entry for entry in entries if entry.isdigit()]
        if has_ranges:
            ranges = [[*map(int, words_of(line)), 1] for line in lines]
            numbers = [str(n) for first, last, step, *_ in ranges for n in range(first, last + 1, step)]
        found = [self.add(f"{kind}, {kind}", [",".join(numbers)])] if numbers else []
        for name in (entry for entry in entries if not entry.isdigit()):
            if (kind, name.upper()) not in self.sets:
                raise InputError(f"it uses the set {name} before it defines it")
            found += self.sets[kind, name.upper()][1]
        return found

    def add_surface(self, card: Card) -> None:
        name, kind = card.options["NAME"], card.options.get("TYPE", "ELEMENT").upper()
        rows = [[*words_of(line), ""] for line in card.lines]
        if kind == "NODE":
            self.extend("NSET", name, self.pieces("NSET", [row[0] for row in rows]))
        for side in sorted({row[1].upper() for row in rows}) if kind == "ELEMENT" else []:
            members = [row[0] for row in rows if row[1].upper() == side]
            self.surfaces.setdefault(name, []).append((self.pieces("ELSET", members), side))


def cells_in(mesh: Any, pieces: list[str]) -> list[Any]:
    return [np.unique(np.concatenate([np.empty(0, int), *(mesh.cell_sets[p][b] for p in pieces)]))
            for b in range(len(mesh.cells))]


def read_abaqus(path: Path) -> Model:
    deck = Deck(cards_of(path))
    mesh = need("meshio.abaqus").read(io.StringIO(deck.text))
    # Abaqus/CAE starts the names of its own sets with an underscore.
    named = {key: entry for key, entry in deck.sets.items() if key[1] and not key[1].startswith("_")}
    surfaces = {name: [(cells_in(mesh, pieces), side) for pieces, side in parts]
                for name, parts in deck.surfaces.items()}
    point_sets = {name: np.concatenate([mesh.point_sets[piece] for piece in pieces])
                  for (kind, _), (name, pieces) in named.items() if kind == "NSET" and pieces}
    mesh.cell_sets = {name: cells_in(mesh, pieces)
                      for (kind, _), (name, pieces) in named.items() if kind == "ELSET"}
    mesh.point_sets = {}
    model = model_of_meshio(mesh)
    for name, parts in surfaces.items():
        for by_block, side in parts:
            for cells, chosen in zip(mesh.cells, by_block):
                block = Block(cells.type, cells.data)
                if len(chosen) == 0:
                    continue
                if block.dimension < model.dimension:
                    faces: list[Face] = list(map(tuple, block.corners[chosen].tolist()))
                elif re.fullmatch(r"[SE]\d", side):
                    faces = block.faces(chosen, SIDES.get(block.shape, range(9))[int(side[1]) - 1])
                else:
                    faces = model.outer_faces(block.corners[chosen].ravel())
                model.sides.setdefault(name, []).extend(faces)
    model.add_point_sets(point_sets)
    return model
