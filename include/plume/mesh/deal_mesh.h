#pragma once

#include <plume/mesh/cell_geometry.h>
#include <plume/mesh/forest.h>
#include <plume/mesh/root_cells.h>

#include <deal.II/base/quadrature_lib.h>
#include <deal.II/fe/fe_tools.h>
#include <deal.II/fe/mapping_q_cache.h>

namespace plume {

/// Leaves of a forest of hypercubes, as a deal.II triangulation with its mapping.
template <int dim>
class DealMesh {
public:
  /// Fills an empty triangulation with the coarse cells that hold these leaves, and refines it
  /// until it has them, or finer cells where deal.II insists.
  DealMesh(std::unique_ptr<dealii::Triangulation<dim>> empty, const CoarseMesh &coarse,
           std::vector<CellId> leaves, bool with_periodicity)
      : triangulation(std::move(empty)), roots(*triangulation, coarse, roots_of(leaves)) {
    if (with_periodicity)
      roots.add_periodicity(*triangulation);
    ranges::sort(leaves);
    while (flag_ancestors(leaves))
      triangulation->execute_coarsening_and_refinement();
    place_vertices(coarse);
    mapping = coarse.order > 1 && !coarse.nodes.empty()
                  ? curved_mapping(coarse)
                  : std::make_unique<dealii::MappingQ<dim>>(1);
  }

  const std::unique_ptr<dealii::Triangulation<dim>> triangulation;
  const RootCells<dim> roots;
  std::unique_ptr<dealii::Mapping<dim>> mapping;

private:
  using Cell = typename RootCells<dim>::Cell;

  static std::vector<int> roots_of(const std::vector<CellId> &leaves) {
    std::set<int> numbers;
    for (const CellId &id : leaves)
      numbers.insert(static_cast<int>(id.root));
    return {numbers.begin(), numbers.end()};
  }

  bool flag_ancestors(const std::vector<CellId> &leaves) {
    bool any = false;
    for (const auto &cell : triangulation->active_cell_iterators())
      if (is_refined(roots.id_of(cell), leaves)) {
        cell->set_refine_flag();
        any = true;
      }
    return any;
  }

  /// A box's vertices are counted in grid lines, and a caller's cells may have their own.
  void place_vertices(const CoarseMesh &coarse) {
    const std::vector<dealii::Point<dim>> counted = triangulation->get_vertices();
    for (const auto &cell : triangulation->active_cell_iterators())
      for (const unsigned v : cell->vertex_indices())
        if (coarse.is_box()) {
          for (int d = 0; d < dim; ++d) {
            const std::vector<Quad> &lines = coarse.grid_lines[d];
            const double count = counted[cell->vertex_index(v)][d];
            const std::size_t i = std::min(static_cast<std::size_t>(count), lines.size() - 2);
            cell->vertex(v)[d] =
                (lines[i] + (count - static_cast<double>(i)) * (lines[i + 1] - lines[i])).hi;
          }
        } else if (!coarse.shaped_cells.empty()) {
          cell->vertex(v) =
              to_deal<dim>(CellGeometry<double>(coarse, roots.id_of(cell))
                               .position(roots.frame(cell)(coarse.reference.vertices[v])));
        }
  }

  /// A refined cell keeps its root's polynomial shape, which no manifold describes.
  std::unique_ptr<dealii::Mapping<dim>> curved_mapping(const CoarseMesh &coarse) const {
    const dealii::QGaussLobatto<dim> lobatto(coarse.order + 1);
    const std::vector<unsigned> numbering =
        dealii::FETools::hierarchic_to_lexicographic_numbering<dim>(coarse.order);
    const auto support_points = [&](const Cell &cell) {
      const CellGeometry<double> geometry(coarse, roots.id_of(cell));
      const AffineMap frame = roots.frame(cell);
      return ranges::mapped(numbering, [&](unsigned p) {
        return to_deal<dim>(geometry.position(frame(from_deal(lobatto.point(p)))));
      });
    };
    auto cache = std::make_unique<dealii::MappingQCache<dim>>(coarse.order);
    cache->initialize(*triangulation, support_points);
    return cache;
  }
};

} // namespace plume
