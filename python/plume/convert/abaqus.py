"""Makes a Model of an Abaqus input file. meshio's reader knows neither scopes nor surfaces."""
import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from ..errors import InputError
from .abaqus_cards import cards_of
from .abaqus_deck import Deck
from .model import Block, Face, Indices, Model, blocks_with, solid_blocks, unordered

# Exodus's side for each of S1, S2 and so on, where the two differ.
SIDES = {"tetra": [3, 0, 1, 2], "hexahedron": [4, 5, 0, 1, 2, 3], "wedge": [3, 4, 0, 1, 2],
         "pyramid": [4, 0, 1, 2, 3]}


def named_groups(deck: Deck, model: Model) -> Iterator[tuple[str, str, dict[str, list[int]]]]:
    """The kind, the name and the members of each. Where the model and an instance use one name,
    the instance's own comes before it, as in Abaqus."""
    taken = {(kind == "ELSET", name) for kind, name in deck.root.groups}
    for scope in (deck.root, *deck.instances.values()):
        for (kind, key), group in scope.groups.items():
            # Abaqus/CAE starts the names of its own sets with an underscore.
            if not key or key.startswith("_") and kind != "SURFACE":
                continue
            name = group.name
            if scope is not deck.root and (kind == "ELSET", key) in taken:
                name = f"{scope.name}.{name}"
                model.notes.append(f"{group.name} is the assembly's, and {name} is the part's")
            yield kind, name, group.members


def surface_faces(model: Model, block: Block, cells: Indices, label: str) -> list[Face]:
    """Without a label, a surface has the faces of its elements that are free."""
    if block.dimension == model.dimension - 1:
        return block.as_faces(cells)
    if block.dimension < model.dimension or label in ("SPOS", "SNEG"):
        return []
    if label in ("", "EDGE"):
        own = unordered(face for side in range(block.n_sides) for face in block.faces(cells, side))
        return [face for face in model.outer_faces(block.corners[cells].ravel())
                if frozenset(face) in own]
    found = re.fullmatch(r"(?:S|E|END)(\d)", label)
    if not found or not 1 <= int(found[1]) <= block.n_sides:
        raise InputError(f"a {block.shape} has no face {label}")
    return block.faces(cells, SIDES.get(block.shape, range(block.n_sides))[int(found[1]) - 1])


def read_abaqus(path: Path) -> Model:
    deck = Deck(cards_of(path))
    by_type: dict[str, list[int]] = {}
    for place, element in enumerate(deck.elements):
        by_type.setdefault(element.type, []).append(place)
    blocks = [Block(name, np.array([deck.nodes_of(deck.elements[place]) for place in places]))
              for name, places in by_type.items()]
    # The number of each element, counted through the blocks.
    numbers = np.argsort([place for places in by_type.values() for place in places])
    model = Model(np.reshape(deck.points, (-1, 3)), solid_blocks(blocks), warnings=deck.warnings)
    point_sets = {}
    for kind, name, members in named_groups(deck, model):
        for label, places in members.items():
            if kind == "NSET" or label == "NODE":
                point_sets[name] = np.array(places, dtype=np.int64)
            elif kind == "ELSET":
                model.add_group(name, blocks, np.unique(numbers[places]))
            elif faces := [face for block, cells in blocks_with(blocks, np.unique(numbers[places]))
                           if len(cells) for face in surface_faces(model, block, cells, label)]:
                model.sides.setdefault(name, []).extend(faces)
            else:
                model.warnings.append(f"the faces {label} of the surface {name} are left out, since "
                                      "they are no sides of the mesh's cells")
    model.add_point_sets(point_sets)
    model.note_thin_cells(blocks)
    if any("AX" in element.name for element in deck.elements):
        model.notes.append("its elements are axisymmetric, so a run needs Symmetry = axial")
    model.note_unused("keywords", sorted(deck.unused))
    return model
