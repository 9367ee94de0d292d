#include <plume/fem/loops/mesh_loop.h>

#include <map>

namespace plume::forms {
namespace {

/// Visits the cells and faces that the mesh lists, for any shape and number type.
template <class Number>
class StandInLoop : public MeshLoop<Number> {
public:
  StandInLoop(const Space<Number> &functions, const std::string &reason)
      : space(functions), mesh(space.mesh) {
    this->description = "Plume's own loop, since deal.II " + reason;
    site.symmetry = mesh.coarse->symmetry;
  }

  void run(Form<Number> &form, Assembler<Number> &assembler, Sites sites) override {
    const auto visit = [&](int index, int patch, int n_sides, std::array<int, 2> cells,
                           const auto &integrate) {
      site.index = index;
      site.patch = patch;
      site.n_sides = n_sides;
      site.cells = cells;
      site.cell_infos = {mesh.cell_info(cells[0]), mesh.cell_info(cells[n_sides - 1])};
      CopyData<Number> data;
      assembler.work(site, {}, integrate, scratch, data);
      assembler.copy(data);
    };
    for (int cell = 0; cell < mesh.n_owned && sites != Sites::boundary; ++cell) {
      reinit({cell, 0, -1}, 0);
      visit(cell, -1, 1, {cell, -1},
            [&](Local<Number> &local) { form.cell(values.sides[0], site, local); });
    }
    const int end = !form.has_faces            ? 0
                    : sites == Sites::boundary ? mesh.n_boundary_faces
                                               : mesh.n_faces();
    for (int f = sites == Sites::interior ? mesh.n_boundary_faces : 0; f < end; ++f) {
      const Face &face = mesh.faces[f];
      values.is_at_boundary = face.at_boundary();
      reinit(face.inner, 0);
      if (!face.at_boundary())
        reinit(face.outer, 1);
      visit(f, face.patch, face.at_boundary() ? 1 : 2, {face.inner.cell, face.outer.cell},
            [&](Local<Number> &local) {
              face.at_boundary() ? form.boundary(values, site, local)
                                 : form.face(values, site, local);
            });
    }
  }

private:
  /// On a whole cell if the side has no embedding. The outer side of a face takes the inner's
  /// areas.
  void reinit(const FaceSide &side, int number) {
    const Quadrature<Number> &rule = side.embedding < 0 ? space.points.rule : space.face_rule;
    auto &[points, shapes] = tables[side.embedding];
    if (points.empty()) {
      for (const Vec<Number> &x : rule.points)
        points.push_back(side.embedding < 0 ? x : mesh.embeddings[side.embedding](x));
      shapes = {space.basis, points};
    }
    CellValues<Number> &fe = values.sides[number];
    fe.resize(rule.size(), space.n);
    fe.values = shapes.values;
    const auto geometry = mesh.geometry<Number>(side.cell);
    const CellInfo cell_info = mesh.cell_info(side.cell);
    site.places[number].resize(rule.size());
    for (int q = 0; q < rule.size(); ++q) {
      const LocalGeometry<Number> local = geometry.at(points[q]);
      const Vec<Number> area =
          side.embedding < 0 ? Vec<Number>{} : local.area_vector(mesh.reference, side.face);
      const Number size = side.embedding < 0 ? local.volume : norm(area);
      fe.measures[q] = number > 0 ? values.sides[0].measures[q] : rule.weights[q] * size;
      site.places[number].set(q, 0, local.position, cell_info, (1. / size) * area);
      for (int k = q * space.n; k < (q + 1) * space.n; ++k)
        fe.gradients[k] = local.gradient(shapes.gradients[k]);
    }
  }

  const Space<Number> &space;
  const Mesh &mesh;
  /// For each embedding, the points in the cell and the basis there.
  std::map<int, std::pair<std::vector<Vec<Number>>, Tabulation<Number>>> tables;
  InterfaceValues<Number> values;
  Site<Number> site;
  Local<Number> scratch;
};

template <class Number>
std::shared_ptr<MeshLoop<Number>> make_loop(const Space<Number> &space) {
  std::string reason = "has no quad precision";
  if constexpr (std::is_same_v<Number, double>) {
    reason = "9.4 pairs the faces of simplices wrongly at hanging nodes and periods";
    if (space.mesh.reference.shape == Shape::hypercube) {
      if (auto loop = make_dealii_loop(space))
        return loop;
      reason = "cannot orient or pair these cells";
    }
  }
  return std::make_shared<StandInLoop<Number>>(space, reason);
}

} // namespace

template <class Number>
MeshLoop<Number> &mesh_loop_of(const Space<Number> &space) {
  if (!space.mesh_loop)
    space.mesh_loop = make_loop(space);
  return *static_cast<MeshLoop<Number> *>(space.mesh_loop.get());
}

template MeshLoop<double> &mesh_loop_of(const Space<double> &);
template MeshLoop<Quad> &mesh_loop_of(const Space<Quad> &);

} // namespace plume::forms
