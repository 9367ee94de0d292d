#include <plume/fem/loops/mesh_loop.h>
#include <plume/fem/space/deal_element.h>
#include <plume/mesh/deal_mesh.h>
#include <plume/mesh/distributed_cells.h>

#include <deal.II/dofs/dof_handler.h>
#include <deal.II/fe/fe_interface_values.h>
#include <deal.II/fe/fe_values.h>
#include <deal.II/meshworker/mesh_loop.h>

#include <algorithm>

namespace plume::forms {
namespace {

/// MeshWorker::mesh_loop over a DoFHandler. deal.II gives the basis, the quadrature and the pairs
/// of faces; the mesh only says whose data belongs where.
template <int dim>
class DealLoop : public MeshLoop<double> {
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
    if (std::count(changes.begin(), changes.end(), nullptr) > 0)
      return false;
    cell_points.resize(std::size_t(mesh.n_owned) * space.points.size);
    face_points.resize(std::size_t(mesh.n_faces()) * space.face_rule.size());
    std::vector<int> visits(mesh.n_faces());
    bool matches = true;
    const auto on_cell = [&](Scratch &scratch, CopyData<double> &) {
      number_points(scratch.site, space.points.rule.points, {}, cell_points);
    };
    const auto on_face = [&](Scratch &scratch, CopyData<double> &) {
      const Site<double> &site = scratch.site;
      ++visits[site.index];
      number_points(site, space.face_rule.points,
                    mesh.embeddings[mesh.faces[site.index].inner.embedding], face_points);
      const auto gap = [&](int q) {
        return site.places[site.n_sides - 1].position(q) - site.places[0].position(q);
      };
      // Across a period the gap is constant. At a hanging node on a manifold it is small.
      const double allowed =
          (mesh.coarse->shaped_cells.empty() ? 1e-6 : 0.1) * mesh.diameter(site.cells[0]);
      for (int q = 1; q < site.places[0].size(); ++q)
        matches = matches && norm(gap(q) - gap(0)) < allowed;
    };
    loop(Sites::all, on_cell, on_face, [](const CopyData<double> &) {});
    return matches && std::count(visits.begin(), visits.end(), 1) == mesh.n_faces();
  }

  void run(Form<double> &form, Assembler<double> &assembler, Sites sites) override {
    const auto work = [&](Scratch &scratch, CopyData<double> &data,
                          const Assembler<double>::Integrate &integrate) {
      const Site<double> &site = scratch.site;
      assembler.work(site, {changes[site.cells[0]], changes[site.cells[site.n_sides - 1]]},
                     integrate, scratch.local, data);
    };
    const Worker on_cell = [&](Scratch &scratch, CopyData<double> &data) {
      work(scratch, data,
           [&](Local<double> &local) { form.cell(scratch.values.sides[0], scratch.site, local); });
    };
    const Worker on_face = [&](Scratch &scratch, CopyData<double> &data) {
      work(scratch, data, [&](Local<double> &local) {
        scratch.on_face.at_boundary() ? form.boundary(scratch.values, scratch.site, local)
                                      : form.face(scratch.values, scratch.site, local);
      });
    };
    loop(sites, on_cell, form.has_faces ? on_face : Worker(),
         [&](const CopyData<double> &data) { assembler.copy(data); });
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
    /// Their copies, in the first side for a cell.
    InterfaceValues<double> values;
    Site<double> site;
    Local<double> local;
  };
  using Worker = std::function<void(Scratch &, CopyData<double> &)>;

  /// The mesh's number for a cell, or -1 if this rank does not have it.
  int index_of(const Cell &cell) const { return indices[cell->active_cell_index()]; }

  void place(Scratch &scratch, int side, const dealii::FEValuesBase<dim> &fe, bool on_face) const {
    Site<double> &site = scratch.site;
    CellValues<double> &copy = scratch.values.sides[side];
    copy.resize(fe.n_quadrature_points, fe.dofs_per_cell);
    for (unsigned q = 0, k = 0; q < fe.n_quadrature_points; ++q) {
      copy.measures[q] = fe.JxW(q);
      for (unsigned i = 0; i < fe.dofs_per_cell; ++i, ++k) {
        copy.values[k] = fe.shape_value(i, q);
        copy.gradients[k] = from_deal(fe.shape_grad(i, q));
      }
    }
    site.symmetry = mesh.coarse->symmetry;
    site.cell_infos[side] = mesh.cell_info(site.cells[side]);
    site.places[side].resize(fe.n_quadrature_points);
    for (unsigned q = 0; q < fe.n_quadrature_points; ++q)
      site.places[side].set(q, 0, from_deal(fe.quadrature_point(q)), site.cell_infos[side],
                            on_face ? from_deal(fe.normal_vector(q)) : Point{});
  }

  void enter_cell(const Cell &cell, Scratch &scratch) const {
    Site<double> &site = scratch.site;
    scratch.on_cell.reinit(cell);
    site.index = index_of(cell);
    site.patch = -1;
    site.n_sides = 1;
    site.cells = {site.index, -1};
    site.point_numbers = &cell_points[std::size_t(site.index) * space.points.size];
    place(scratch, 0, scratch.on_cell, false);
  }

  /// After on_face.reinit().
  void enter_face(int face, std::array<int, 2> cells, Scratch &scratch) const {
    Site<double> &site = scratch.site;
    site.index = face;
    site.patch = mesh.faces[face].patch;
    site.n_sides = cells[1] < 0 ? 1 : 2;
    site.cells = cells;
    scratch.values.is_at_boundary = site.n_sides == 1;
    site.point_numbers = &face_points[std::size_t(face) * space.face_rule.size()];
    for (int side = 0; side < site.n_sides; ++side)
      place(scratch, side, scratch.on_face.get_fe_face_values(side), true);
  }

  void loop(Sites sites, const Worker &on_cell, const Worker &on_face,
            const std::function<void(const CopyData<double> &)> &copier) const {
    const auto is_owned = [&](const Cell &cell) {
      return index_of(cell) >= 0 && mesh.is_owned(index_of(cell));
    };
    const auto cell_worker = [&](const Cell &cell, Scratch &scratch, CopyData<double> &data) {
      if (!is_owned(cell))
        return;
      enter_cell(cell, scratch);
      on_cell(scratch, data);
    };
    const auto boundary_worker = [&](const Cell &cell, unsigned number, Scratch &scratch,
                                     CopyData<double> &data) {
      const int face = on_face && is_owned(cell) && sites != Sites::interior
                           ? mesh.face_at(index_of(cell), roots.own_face(cell, number))
                           : -1;
      if (face < 0 || !mesh.faces[face].at_boundary())
        return;
      scratch.on_face.reinit(cell, number);
      enter_face(face, {index_of(cell), -1}, scratch);
      on_face(scratch, data);
    };
    const auto face_worker = [&](const Cell &cell, unsigned number, unsigned subface,
                                 const Cell &neighbor, unsigned neighbor_number,
                                 unsigned neighbor_subface, Scratch &scratch,
                                 CopyData<double> &data) {
      // A cell that is its own periodic neighbour comes here from both of its faces.
      if (!on_face || !(is_owned(cell) || is_owned(neighbor)) || index_of(cell) < 0 ||
          index_of(neighbor) < 0 || (cell == neighbor && number < neighbor_number))
        return;
      const int own_number = roots.own_face(cell, number);
      const int face = mesh.face_at(index_of(cell), own_number);
      if (face < 0)
        return;
      // Formulas are evaluated on side 0, so that is the side which the kernels take for the inner
      // one.
      if (const FaceSide &inner = mesh.faces[face].inner;
          inner.cell == index_of(cell) && inner.face == own_number) {
        scratch.on_face.reinit(cell, number, subface, neighbor, neighbor_number, neighbor_subface);
        enter_face(face, {index_of(cell), index_of(neighbor)}, scratch);
      } else {
        scratch.on_face.reinit(neighbor, neighbor_number, neighbor_subface, cell, number, subface);
        enter_face(face, {index_of(neighbor), index_of(cell)}, scratch);
      }
      on_face(scratch, data);
    };
    if (sites == Sites::boundary && (!on_face || mesh.n_boundary_faces == 0))
      return;
    Scratch &scratch = kept_scratch ? *kept_scratch
                                    : kept_scratch.emplace(*mapping, dof_handler.get_fe(),
                                                           space.points_a_direction);
    if (sites == Sites::boundary) {
      for (const Cell &cell : cells_at_boundary) {
        CopyData<double> data;
        for (const unsigned number : cell->face_indices())
          if (cell->at_boundary(number))
            boundary_worker(cell, number, scratch, data);
        copier(data);
      }
      return;
    }
    namespace MeshWorker = dealii::MeshWorker;
    // With a queue of one, the workers take turns even if the caller's program has threads.
    MeshWorker::mesh_loop(dof_handler.begin_active(), dof_handler.end(), cell_worker, copier,
                          scratch, CopyData<double>(),
                          MeshWorker::assemble_own_cells | MeshWorker::assemble_boundary_faces |
                              MeshWorker::assemble_own_interior_faces_once |
                              MeshWorker::assemble_ghost_faces_both,
                          boundary_worker, face_worker, 1, 1);
  }

  /// For each of the site's points, the nearest among the mesh's own.
  void number_points(const Site<double> &site, const std::vector<Point> &rule,
                     const AffineMap &embedding, std::vector<int> &numbers) const {
    const CellGeometry<double> geometry = mesh.geometry(site.cells[0]);
    std::vector<Point> own(rule.size());
    std::transform(rule.begin(), rule.end(), own.begin(),
                   [&](const Point &x) { return geometry.position(embedding(x)); });
    for (std::size_t q = 0; q < own.size(); ++q) {
      const Point x = site.places[0].position(static_cast<int>(q));
      const auto nearest =
          std::min_element(own.begin(), own.end(), [&](const Point &a, const Point &b) {
            return dot(a - x, a - x) < dot(b - x, b - x);
          });
      numbers[site.index * own.size() + q] = static_cast<int>(nearest - own.begin());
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
std::unique_ptr<MeshLoop<double>> make_loop(const Space<double> &space) {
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

std::unique_ptr<MeshLoop<double>> make_dealii_loop(const Space<double> &space) {
  PLUME_ASSERT(space.mesh.reference.shape == Shape::hypercube);
  return (space.mesh.dim == 1   ? make_loop<1>
          : space.mesh.dim == 2 ? make_loop<2>
                                : make_loop<3>)(space);
}

} // namespace plume::forms
