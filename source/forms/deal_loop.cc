#include <plume/forms/terms.h>
#include <plume/mesh/deal_mesh.h>
#include <plume/space/deal_element.h>

#include <deal.II/dofs/dof_handler.h>
#include <deal.II/fe/fe_interface_values.h>
#include <deal.II/fe/fe_values.h>
#include <deal.II/meshworker/mesh_loop.h>

#include <algorithm>

namespace plume::forms {
namespace {

/// MeshWorker::mesh_loop over a DoFHandler on this rank's cells and their neighbours. deal.II gives
/// the basis, the geometry and the pairs of faces; the mesh only says whose data belongs where.
template <int dim>
class DealLoop {
public:
  using Number = double;
  using CellValues = dealii::FEValues<dim>;
  using InterfaceValues = dealii::FEInterfaceValues<dim>;

  explicit DealLoop(const Space<double> &functions)
      : space(functions), mesh(space.mesh),
        deal(std::make_unique<dealii::Triangulation<dim>>(), *mesh.coarse, leaves_of(mesh), true),
        dof_handler(*deal.triangulation) {
    const DealElement<dim> &element = DealElement<dim>::get(space.element);
    dof_handler.distribute_dofs(element.fe());
    changes.resize(mesh.n_cells());
    for (const Cell &cell : dof_handler.active_cell_iterators()) {
      indices.push_back(mesh.find(deal.roots.id_of(cell)));
      if (indices.back() >= 0)
        changes[indices.back()] = &element.change(deal.roots.frame(cell));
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
    loop(on_cell, on_face, [](const CopyData<double> &) {});
    return matches && std::count(visits.begin(), visits.end(), 1) == mesh.n_faces();
  }

  void run(Form<DealLoop> &form, Assembler<double> &assembler) {
    const auto work = [&](Scratch &scratch, CopyData<double> &data,
                          const Assembler<double>::Integrate &integrate) {
      const Site<double> &site = scratch.site;
      assembler.work(site, {changes[site.cells[0]], changes[site.cells[site.n_sides - 1]]},
                     integrate, scratch.local, data);
    };
    const Worker on_cell = [&](Scratch &scratch, CopyData<double> &data) {
      work(scratch, data,
           [&](Local<double> &local) { form.cell(scratch.on_cell, scratch.site, local); });
    };
    const Worker on_face = [&](Scratch &scratch, CopyData<double> &data) {
      work(scratch, data, [&](Local<double> &local) {
        scratch.on_face.at_boundary() ? form.boundary(scratch.on_face, scratch.site, local)
                                      : form.face(scratch.on_face, scratch.site, local);
      });
    };
    loop(on_cell, form.has_faces ? on_face : Worker(),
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
    CellValues on_cell;
    InterfaceValues on_face;
    Site<double> site;
    Local<double> local;
  };
  using Worker = std::function<void(Scratch &, CopyData<double> &)>;

  static std::vector<CellId> leaves_of(const Mesh &mesh) {
    std::vector<CellId> ids;
    for (const Leaf &leaf : mesh.cells)
      ids.push_back(leaf.id);
    return ids;
  }

  /// The mesh's number for a cell, or -1 if this rank does not have it.
  int index_of(const Cell &cell) const { return indices[cell->active_cell_index()]; }

  void place(Site<double> &site, int side, const dealii::FEValuesBase<dim> &fe,
             bool on_face) const {
    site.symmetry = mesh.coarse->symmetry;
    site.homes[side] = mesh.home(site.cells[side]);
    site.places[side].resize(fe.n_quadrature_points);
    for (unsigned q = 0; q < fe.n_quadrature_points; ++q)
      site.places[side].set(q, 0, from_deal(fe.quadrature_point(q)), site.homes[side],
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
    place(site, 0, scratch.on_cell, false);
  }

  /// After on_face.reinit().
  void enter_face(int face, std::array<int, 2> cells, Scratch &scratch) const {
    Site<double> &site = scratch.site;
    site.index = face;
    site.patch = mesh.faces[face].patch;
    site.n_sides = cells[1] < 0 ? 1 : 2;
    site.cells = cells;
    site.point_numbers = &face_points[std::size_t(face) * space.face_rule.size()];
    for (int side = 0; side < site.n_sides; ++side)
      place(site, side, scratch.on_face.get_fe_face_values(side), true);
  }

  void loop(const Worker &on_cell, const Worker &on_face,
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
      const int face = on_face && is_owned(cell)
                           ? mesh.face_at(index_of(cell), deal.roots.own_face(cell, number))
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
      const int own_number = deal.roots.own_face(cell, number);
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
    namespace MeshWorker = dealii::MeshWorker;
    // With a queue of one, the workers take turns even if the caller's program has threads.
    MeshWorker::mesh_loop(dof_handler.begin_active(), dof_handler.end(), cell_worker, copier,
                          Scratch(*deal.mapping, dof_handler.get_fe(), space.points_a_direction),
                          CopyData<double>(),
                          MeshWorker::assemble_own_cells | MeshWorker::assemble_boundary_faces |
                              MeshWorker::assemble_own_interior_faces_once,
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
  const DealMesh<dim> deal;
  dealii::DoFHandler<dim> dof_handler;
  /// For each of deal.II's active cells.
  std::vector<int> indices;
  /// For each of the mesh's.
  std::vector<const BasisChange *> changes;
  std::vector<int> cell_points;
  std::vector<int> face_points;
};

template <int dim>
TermPointer<double> make_term_in(Kind kind, const Discretization<double> &discretization) {
  using Pointer = std::shared_ptr<DealLoop<dim>>;
  std::shared_ptr<void> &cache = discretization.space.mesh_loop;
  if (!cache) {
    Pointer loop;
    try {
      loop = std::make_shared<DealLoop<dim>>(discretization.space);
    } catch (const dealii::ExceptionBase &) {
      // It cannot orient the edges, or pair the periodic faces.
    }
    cache = std::make_shared<Pointer>(loop && loop->match_points() ? loop : nullptr);
  }
  const Pointer &loop = *static_cast<const Pointer *>(cache.get());
  return loop ? make_term_on(loop, kind, discretization) : nullptr;
}

} // namespace

TermPointer<double> make_term_on_dealii(Kind kind, const Discretization<double> &discretization) {
  const Mesh &mesh = discretization.space.mesh;
  if (mesh.reference.shape == Shape::simplex || mesh.n_owned == 0)
    return nullptr;
  return (mesh.dim == 1   ? make_term_in<1>
          : mesh.dim == 2 ? make_term_in<2>
                          : make_term_in<3>)(kind, discretization);
}

} // namespace plume::forms
