#pragma once

#include <plume/base/deal_points.h>
#include <plume/mesh/coarse_mesh.h>

#include <deal.II/grid/grid_tools.h>
#include <deal.II/grid/tria.h>
#include <deal.II/grid/tria_description.h>

namespace plume {

/// The hypercubes of a coarse mesh as the first level of a deal.II triangulation. deal.II may turn
/// a cell, and this knows how.
template <int dim>
class RootCells {
  static constexpr int n_vertices = 1 << dim;

public:
  using Cell = typename dealii::Triangulation<dim>::cell_iterator;

  /// Fills an empty triangulation with the chosen coarse cells, which are in rising order, or with
  /// all if none is chosen. deal.II throws if it cannot orient their edges.
  RootCells(dealii::Triangulation<dim> &triangulation, const CoarseMesh &mesh,
            std::vector<int> chosen)
      : coarse(mesh), roots(std::move(chosen)) {
    if (roots.empty()) {
      roots.resize(coarse.n_cells());
      ranges::iota(roots, 0);
    }
    std::vector<dealii::CellData<dim>> cells(roots.size());
    for (std::size_t c = 0; c < roots.size(); ++c)
      for (int v = 0; v < n_vertices; ++v)
        cells[c].vertices[v] = coarse.vertex(roots[c], v);
    if (!coarse.is_box())
      dealii::GridTools::consistently_order_cells(cells);

    own_vertex.resize(cells.size());
    for (std::size_t c = 0; c < roots.size(); ++c)
      for (int v = 0; v < n_vertices; ++v)
        for (int w = 0; w < n_vertices; ++w)
          if (static_cast<int>(cells[c].vertices[v]) == coarse.vertex(roots[c], w))
            own_vertex[c][v] = w;

    std::vector<dealii::Point<dim>> vertices = ranges::mapped(coarse.vertices, to_deal<dim>);
    dealii::SubCellData none;
    dealii::GridTools::delete_unused_vertices(vertices, cells, none);
    triangulation.create_triangulation(vertices, cells, none);
  }

  /// Before any refinement. It uses the boundary ids.
  void add_periodicity(dealii::Triangulation<dim> &triangulation) const {
    std::vector<Point> shifts;
    for (const auto &cell : triangulation.active_cell_iterators())
      for (int face = 0; face < 2 * dim; ++face) {
        const int root = roots[cell->index()];
        const CoarseMesh::Link &link = coarse.link(root, own_face(cell, face));
        if (!link.periodic || !ranges::binary_search(roots, link.neighbor))
          continue;
        const Point shift = face_centre(link.neighbor, link.neighbor_face) -
                            face_centre(root, own_face(cell, face));
        std::size_t s = 0;
        while (s < shifts.size() &&
               std::min(norm(shifts[s] - shift), norm(shifts[s] + shift)) > 1e-6 * norm(shift))
          ++s;
        if (s == shifts.size())
          shifts.push_back(shift[longest_axis(shift)] > 0 ? shift : -1. * shift);
        cell->face(face)->set_boundary_id(first_periodic_id + 2 * s +
                                          (dot(shift, shifts[s]) > 0 ? 0 : 1));
      }
    std::vector<dealii::GridTools::PeriodicFacePair<Cell>> pairs;
    for (unsigned s = 0; s < shifts.size(); ++s)
      dealii::GridTools::collect_periodic_faces(
          triangulation, first_periodic_id + 2 * s, first_periodic_id + 2 * s + 1,
          longest_axis(shifts[s]), pairs, to_deal<dim>(shifts[s]));
    if (!pairs.empty())
      triangulation.add_periodicity(pairs);
  }

  CellId id_of(const Cell &cell) const { return locate(cell).first; }

  /// The mesh's number for one of a deal.II cell's faces.
  int own_face(const Cell &cell, unsigned face) const {
    // The face holds one end of the edge across it.
    const auto &own = own_vertex[locate(cell).second];
    const unsigned edge = 1U << (face / 2);
    const unsigned own_edge = own[0] ^ own[edge];
    return static_cast<int>(own_edge / 2 * 2 + ((own[face % 2 * edge] & own_edge) != 0 ? 1 : 0));
  }

  /// From a deal.II cell's reference coordinates to those that the mesh has for it.
  AffineMap frame(const Cell &cell) const {
    const auto &own = own_vertex[locate(cell).second];
    AffineMap map{coarse.reference.vertices[own[0]]};
    for (int d = 0; d < dim; ++d)
      map.axes[d] = coarse.reference.vertices[own[1 << d]] - map.origin;
    return map;
  }

private:
  /// Above those that deal.II gives the ends of a line.
  static constexpr unsigned first_periodic_id = 2;

  static int longest_axis(const Point &v) {
    return static_cast<int>(
        ranges::max_element(v, [](double a, double b) { return std::abs(a) < std::abs(b); }) -
        v.begin());
  }

  Point face_centre(int root, int face) const {
    Point sum{};
    for (const int v : coarse.reference.faces[face].vertices)
      sum = sum + coarse.vertices[coarse.vertex(root, v)];
    return 2. / n_vertices * sum;
  }

  /// The id, and the index of its root in the triangulation.
  std::pair<CellId, int> locate(const Cell &cell) const {
    if (cell->level() == 0)
      return {{static_cast<std::uint32_t>(roots[cell->index()])}, cell->index()};
    const Cell parent = cell->parent();
    const auto [id, root] = locate(parent);
    int child = 0;
    while (parent->child_index(child) != cell->index())
      ++child;
    return {id.child(own_vertex[root][child]), root};
  }

  const CoarseMesh &coarse;
  std::vector<int> roots;
  /// The coarse mesh's number for each vertex of each.
  std::vector<std::array<std::uint8_t, n_vertices>> own_vertex;
};

} // namespace plume
