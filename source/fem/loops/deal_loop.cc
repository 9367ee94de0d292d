#include <plume/fem/loops/mesh_worker.h>
#include <plume/fem/space/deal_element.h>
#include <plume/mesh/deal_mesh.h>
#include <plume/mesh/distributed_cells.h>

#include <deal.II/dofs/dof_handler.h>
#include <deal.II/fe/fe_interface_values.h>
#include <deal.II/fe/fe_values.h>
#include <deal.II/meshworker/mesh_loop.h>

namespace plume {
namespace {

/// MeshWorker::mesh_loop over a DoFHandler. deal.II gives the basis, the quadrature and the pairs
/// of faces; the mesh only says whose data belongs where.
template <int dim>
class DealLoop : public MeshWorkerLoop<double> {
public:
  /// `cells` keeps the triangulation and its mapping alive.
  DealLoop(const Space<double> &functions, const dealii::Triangulation<dim> &triangulation,
           const RootCells<dim> &root_cells, std::shared_ptr<const dealii::Mapping<dim>> cells)
      : space(functions), mesh(space.mesh), roots(root_cells), mapping(std::move(cells)),
        dof_handler(triangulation) {
    const DealElement<dim> &element = DealElement<dim>::get(space.element);
    dof_handler.distribute_dofs(element.fe());
    changes.resize(mesh.n_cells());
    for (const Cell &cell : dof_handler.active_cell_iterators()) {
      indices.push_back(cell->is_artificial() ? -1 : mesh.find(roots.id_of(cell)));
      if (indices.back() >= 0 && mesh.is_owned(indices.back()) && cell->at_boundary())
        cells_at_boundary.push_back(cell);
      if (indices.back() >= 0)
        changes[indices.back()] = &element.change(roots.frame(cell));
    }
  }

  /// Finds the numbers of the quadrature points. Returns whether deal.II has every cell, meets
  /// every face once, and has the same points on both of its sides.
  bool match_points() {
    if (ranges::contains(changes, nullptr))
      return false;
    cell_points.resize(std::size_t(mesh.n_owned) * space.points.size);
    face_points.resize(std::size_t(mesh.n_faces()) * space.face_rule.size());
    std::vector<int> visits(mesh.n_faces());
    bool matches = true;
    const auto worker = [&](Scratch &scratch, int cell, int f, CopyData &) {
      if (f < 0)
        return number_points(scratch.on_cell, cell, space.points.rule.points, {},
                             &cell_points[std::size_t(cell) * space.points.size]);
      ++visits[f];
      const auto &inner = scratch.on_face.get_fe_face_values(0);
      const auto &outer = scratch.on_face.get_fe_face_values(mesh.faces[f].at_boundary() ? 0 : 1);
      number_points(inner, cell, space.face_rule.points,
                    mesh.embeddings[mesh.faces[f].inner.embedding],
                    &face_points[std::size_t(f) * space.face_rule.size()]);
      const auto gap = [&](int q) { return outer.quadrature_point(q) - inner.quadrature_point(q); };
      // Across a period the gap is constant. At a hanging node on a manifold it is small.
      const double allowed = (mesh.coarse->shaped_cells.empty() ? 1e-6 : 0.1) * mesh.diameter(cell);
      for (int q = 1; q < space.face_rule.size(); ++q)
        matches = matches && (gap(q) - gap(0)).norm() < allowed;
    };
    loop({true, true, [](int) { return true; }, {}, [](const CopyData &) {}}, worker);
    return matches && ranges::count(visits, 1) == mesh.n_faces();
  }

  void run(const Job &job) override {
    loop(job, [&](Scratch &scratch, int cell, int f, CopyData &data) {
      Visit<double> &visit = scratch.visit;
      visit.face = f;
      if (f < 0)
        copy(scratch.on_cell, cell, f, visit.sides[0]);
      for (int side = 0; f >= 0 && side < (mesh.faces[f].at_boundary() ? 1 : 2); ++side)
        copy(scratch.on_face.get_fe_face_values(side), side == 0 ? cell : mesh.faces[f].outer.cell,
             f, visit.sides[side]);
      job.worker(visit, data);
    });
  }

private:
  using Cell = typename dealii::DoFHandler<dim>::active_cell_iterator;

  struct Scratch {
    Scratch(const dealii::Mapping<dim> &mapping, const dealii::FiniteElement<dim> &fe,
            unsigned n_points)
        : points_a_direction(n_points),
          on_cell(mapping, fe, dealii::QGauss<dim>(n_points), flags()),
          on_face(mapping, fe, dealii::QGauss<dim - 1>(n_points),
                  flags() | dealii::update_normal_vectors) {}
    Scratch(const Scratch &other)
        : Scratch(other.on_cell.get_mapping(), other.on_cell.get_fe(), other.points_a_direction) {}

    static dealii::UpdateFlags flags() {
      return dealii::update_values | dealii::update_gradients | dealii::update_quadrature_points |
             dealii::update_JxW_values;
    }

    unsigned points_a_direction;
    dealii::FEValues<dim> on_cell;
    dealii::FEInterfaceValues<dim> on_face;
    Visit<double> visit;
  };

  /// The mesh's number for a cell, or -1 if this rank does not have it.
  int index_of(const Cell &cell) const { return indices[cell->active_cell_index()]; }

  void copy(const dealii::FEValuesBase<dim> &fe, int cell, int face,
            ShapeValues<double> &to) const {
    const std::size_t n = fe.n_quadrature_points;
    const int *numbers = face < 0 ? &cell_points[cell * n] : &face_points[face * n];
    to.resize(n, fe.dofs_per_cell);
    to.cell = cell;
    to.change = changes[cell];
    for (unsigned q = 0; q < n; ++q) {
      to.JxW[numbers[q]] = mesh.weight(from_deal(fe.quadrature_point(q))) * fe.JxW(q);
      to.normals[numbers[q]] = face < 0 ? Point{} : from_deal(fe.normal_vector(q));
      for (unsigned i = 0, k = numbers[q] * fe.dofs_per_cell; i < fe.dofs_per_cell; ++i, ++k) {
        to.values[k] = fe.shape_value(i, q);
        to.gradients[k] = from_deal(fe.shape_grad(i, q));
      }
    }
  }

  /// Calls the worker with the mesh's numbers for the inner cell and for the face, or -1.
  void loop(const Job &job,
            const std::function<void(Scratch &, int, int, CopyData &)> &worker) const {
    const auto is_owned = [&](const Cell &cell) {
      return index_of(cell) >= 0 && mesh.is_owned(index_of(cell));
    };
    const auto cell_worker = [&](const Cell &cell, Scratch &scratch, CopyData &data) {
      if (!job.has_cells || !is_owned(cell))
        return;
      scratch.on_cell.reinit(cell);
      worker(scratch, index_of(cell), -1, data);
    };
    const auto boundary_worker = [&](const Cell &cell, unsigned number, Scratch &scratch,
                                     CopyData &data) {
      const int face =
          is_owned(cell) ? mesh.face_at(index_of(cell), roots.own_face(cell, number)) : -1;
      if (face < 0 || !mesh.faces[face].at_boundary() || !job.has_face(face))
        return;
      scratch.on_face.reinit(cell, number);
      worker(scratch, index_of(cell), face, data);
    };
    const auto face_worker = [&](const Cell &cell, unsigned number, unsigned subface,
                                 const Cell &neighbor, unsigned neighbor_number,
                                 unsigned neighbor_subface, Scratch &scratch, CopyData &data) {
      // A cell that is its own periodic neighbour comes here from both of its faces.
      if (!job.has_inner_faces || !(is_owned(cell) || is_owned(neighbor)) || index_of(cell) < 0 ||
          index_of(neighbor) < 0 || (cell == neighbor && number < neighbor_number))
        return;
      const int own_number = roots.own_face(cell, number);
      const int face = mesh.face_at(index_of(cell), own_number);
      if (face < 0 || !job.has_face(face))
        return;
      const FaceSide &inner = mesh.faces[face].inner;
      if (inner.cell == index_of(cell) && inner.face == own_number)
        scratch.on_face.reinit(cell, number, subface, neighbor, neighbor_number, neighbor_subface);
      else
        scratch.on_face.reinit(neighbor, neighbor_number, neighbor_subface, cell, number, subface);
      worker(scratch, inner.cell, face, data);
    };

    Scratch &scratch = kept_scratch ? *kept_scratch
                                    : kept_scratch.emplace(*mapping, dof_handler.get_fe(),
                                                           space.points_a_direction);
    if (!job.has_cells && !job.has_inner_faces) {
      for (const Cell &cell : cells_at_boundary) {
        CopyData data;
        for (const unsigned number : cell->face_indices())
          if (cell->at_boundary(number))
            boundary_worker(cell, number, scratch, data);
        job.copier(data);
      }
      return;
    }
    namespace MeshWorker = dealii::MeshWorker;
    // With a queue of one, the workers take turns even if the caller's program has threads.
    MeshWorker::mesh_loop(
        dof_handler.begin_active(), dof_handler.end(), cell_worker, job.copier, scratch, CopyData(),
        MeshWorker::assemble_own_cells | MeshWorker::assemble_boundary_faces |
            MeshWorker::assemble_own_interior_faces_once | MeshWorker::assemble_ghost_faces_both,
        boundary_worker, face_worker, 1, 1);
  }

  /// For each of deal.II's points, finds the nearest among the mesh's own.
  void number_points(const dealii::FEValuesBase<dim> &fe, int cell, const std::vector<Point> &rule,
                     const AffineMap &embedding, int *numbers) const {
    const CellGeometry<double> geometry = mesh.geometry(cell);
    std::vector<Point> own(rule.size());
    ranges::transform(rule, own.begin(),
                      [&](const Point &x) { return geometry.position(embedding(x)); });
    for (unsigned q = 0; q < own.size(); ++q) {
      const Point x = from_deal(fe.quadrature_point(q));
      const auto nearest = ranges::min_element(own, [&](const Point &a, const Point &b) {
        return dot(a - x, a - x) < dot(b - x, b - x);
      });
      numbers[q] = static_cast<int>(nearest - own.begin());
    }
  }

  const Space<double> &space;
  const Mesh &mesh;
  const RootCells<dim> &roots;
  std::shared_ptr<const dealii::Mapping<dim>> mapping;
  dealii::DoFHandler<dim> dof_handler;
  /// For each of deal.II's active cells.
  std::vector<int> indices;
  /// For each of the mesh's.
  std::vector<const BasisChange *> changes;
  std::vector<Cell> cells_at_boundary;
  std::vector<int> cell_points;
  std::vector<int> face_points;
  mutable std::optional<Scratch> kept_scratch;
};

/// The forest's vertices are not in their places, so the mapping has all of the geometry.
template <int dim>
std::unique_ptr<DealLoop<dim>> on_distributed_cells(const Space<double> &space,
                                                    const DistributedCells<dim> &cells) {
  const CoarseMesh &coarse = *space.mesh.coarse;
  // At order 1, FEValues would take cells with alike vertices in the forest for alike.
  const int order = std::max(2, coarse.nodes.empty() ? 1 : coarse.order);
  const dealii::QGaussLobatto<dim> lobatto(order + 1);
  const std::vector<unsigned> numbering =
      dealii::FETools::hierarchic_to_lexicographic_numbering<dim>(order);
  auto mapping = std::make_shared<dealii::MappingQCache<dim>>(order);
  mapping->initialize(cells.triangulation, [&](const typename RootCells<dim>::Cell &cell) {
    const CellGeometry<double> geometry(coarse, cells.roots.id_of(cell));
    std::vector<dealii::Point<dim>> points;
    for (const unsigned p : numbering)
      points.push_back(
          to_deal<dim>(geometry.position(cells.roots.frame(cell)(from_deal(lobatto.point(p))))));
    return points;
  });
  auto loop = std::make_unique<DealLoop<dim>>(space, cells.triangulation, cells.roots, mapping);
  loop->description = "deal.II's mesh_loop, on the distributed triangulation";
  return loop;
}

/// Null if deal.II cannot orient the edges, or pair the periodic faces.
template <int dim>
std::unique_ptr<DealLoop<dim>> on_own_cells(const Space<double> &space) {
  std::vector<CellId> leaves;
  for (const Leaf &leaf : space.mesh.cells)
    leaves.push_back(leaf.id);
  try {
    const auto cells = std::make_shared<DealMesh<dim>>(
        std::make_unique<dealii::Triangulation<dim>>(), *space.mesh.coarse, leaves, true);
    auto loop = std::make_unique<DealLoop<dim>>(
        space, *cells->triangulation, cells->roots,
        std::shared_ptr<const dealii::Mapping<dim>>(cells, cells->mapping.get()));
    loop->description = "deal.II's mesh_loop, on a triangulation of each rank's cells, since p4est "
                        "cannot hold this mesh";
    return loop;
  } catch (const dealii::ExceptionBase &) {
    return nullptr;
  }
}

template <int dim>
std::unique_ptr<MeshWorkerLoop<double>> make_loop(const Space<double> &space) {
  const Mesh &mesh = space.mesh;
  const auto serves = [&](const auto &loop) {
    return !mesh.comm.any(!loop || !loop->match_points());
  };
  if constexpr (dim > 1)
    if (const DistributedCellsBase *cells = mesh.forest->distributed_cells())
      if (auto loop =
              on_distributed_cells(space, static_cast<const DistributedCells<dim> &>(*cells));
          serves(loop))
        return loop;
  auto loop = on_own_cells<dim>(space);
  return serves(loop) ? std::move(loop) : nullptr;
}

} // namespace

std::unique_ptr<MeshWorkerLoop<double>> make_dealii_loop(const Space<double> &space) {
  PLUME_ASSERT(space.mesh.reference.shape == Shape::hypercube);
  return (space.mesh.dim == 1   ? make_loop<1>
          : space.mesh.dim == 2 ? make_loop<2>
                                : make_loop<3>)(space);
}

} // namespace plume
