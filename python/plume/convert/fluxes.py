"""Turns the flows between a finite volume model's cells into a flux that is conservative at each point.

Each cell is split into simplices. On each the flux is of Raviart and Thomas's lowest order: linear, with
a constant normal part on each face. The flow between two cells is spread evenly over their common face,
and a cell's net outflow over its volume. Within a cell, the flux is the nearest to its mean velocity, so
a uniform flow stays uniform."""
import math
from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from .model import Indices

Array = NDArray[np.float64]


class Simplices:
    """Face f of a simplex lies opposite its corner f. `owners` are their cells, and do not fall."""

    def __init__(self, points: Array, corners: Indices, owners: Indices) -> None:
        self.owners = owners
        self.dimension = dimension = corners.shape[1] - 1
        self.places = points[corners]
        edges = self.places[:, 1:] - self.places[:, :1]
        self.volumes = np.abs(np.linalg.det(edges)) / math.factorial(dimension)
        slopes = np.linalg.inv(edges).transpose(0, 2, 1)
        slopes = np.concatenate([-slopes.sum(axis=1, keepdims=True), slopes], axis=1)
        # Outward, and as long as the face is large.
        self.normals = -dimension * self.volumes[:, None, None] * slopes

        faces = np.sort(np.stack([np.delete(corners, f, axis=1) for f in range(dimension + 1)], axis=1))
        faces = faces.reshape(-1, dimension)
        order = np.lexsort(faces.T)
        is_pair = (faces[order[1:]] == faces[order[:-1]]).all(axis=1)
        left, right = order[:-1][is_pair], order[1:][is_pair]
        neighbours = np.full(len(faces), -1)
        neighbours[left], neighbours[right] = right // (dimension + 1), left // (dimension + 1)
        self.neighbours = neighbours.reshape(-1, dimension + 1)
        self.other_cells = np.where(self.neighbours < 0, -1, owners[self.neighbours])

    def by_cell(self, values: Array) -> Array:
        """The sum over each cell's simplices, for each of those."""
        sums = np.zeros((self.owners.max() + 1, *values.shape[1:]))
        np.add.at(sums, self.owners, values)
        return np.asarray(sums[self.owners])

    def outer_flows(self, flow: Callable[[Indices, Indices], Array]) -> Array:
        is_outer = (self.other_cells >= 0) & (self.other_cells != self.owners[:, None])
        cells, others = self.owners[np.nonzero(is_outer)[0]], self.other_cells[is_outer]
        areas = np.linalg.norm(self.normals[is_outer], axis=1)
        pairs = np.unique(cells * (self.owners.max() + 1) + others, return_inverse=True)[1]
        flows = np.zeros(self.neighbours.shape)
        flows[is_outer] = flow(cells, others) * areas / np.bincount(pairs, areas)[pairs]
        return flows

    def balance(self, flows: Array, defects: Array) -> None:
        """Adds the least flows through the cells' inner faces that carry the defects out."""
        simplices, faces = np.nonzero(self.other_cells == self.owners[:, None])
        others = self.neighbours[simplices, faces]
        cells, firsts, ranks = np.unique(self.owners, return_index=True, return_inverse=True)
        local = np.arange(len(self.owners)) - firsts[ranks]
        size = local.max() + 1
        # The graph Laplacian of each cell. Holding its first simplex at 0 makes it regular.
        matrices = np.zeros((len(cells), size, size))
        np.add.at(matrices, (ranks[simplices], local[simplices], local[simplices]), 1)
        np.add.at(matrices, (ranks[simplices], local[simplices], local[others]), -1)
        matrices[:, 0, 0] += 1
        diagonal = np.arange(size)
        matrices[:, diagonal, diagonal] += matrices[:, diagonal, diagonal] == 0
        loads = np.zeros((len(cells), size, 1))
        loads[ranks, local, 0] = defects
        potentials = np.linalg.solve(matrices, loads)[ranks, local, 0]
        flows[simplices, faces] += potentials[simplices] - potentials[others]

    def flux(self, flow: Callable[[Indices, Indices], Array]) -> Array:
        """At each corner of each simplex. `flow` gives that from each cell to another."""
        flows = self.outer_flows(flow)
        volumes = self.by_cell(self.volumes)
        # Coordinates may be far from 0, as on a map.
        centres = self.by_cell(self.volumes[:, None] * self.places.mean(axis=1)) / volumes[:, None]
        places = self.places - centres[:, None]
        face_centres = (places.sum(axis=1, keepdims=True) - places) / self.dimension
        mean = self.by_cell((flows[:, :, None] * face_centres).sum(axis=1)) / volumes[:, None]
        wanted = self.by_cell(flows.sum(axis=1)) * self.volumes / volumes
        is_inner = self.other_cells == self.owners[:, None]
        flows[is_inner] = np.einsum("sfd,sd->sf", self.normals, mean)[is_inner]
        self.balance(flows, wanted - flows.sum(axis=1))
        # q(x) is the sum over the faces of F (x - opposite corner) / (dimension * volume).
        moments = np.einsum("sf,sfd->sd", flows, places)
        return np.asarray((flows.sum(axis=1)[:, None, None] * places - moments[:, None])
                          / (self.dimension * self.volumes)[:, None, None])
