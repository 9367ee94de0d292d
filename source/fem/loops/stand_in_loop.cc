#include <plume/fem/loops/mesh_worker.h>

namespace plume {
namespace {

/// Visits the cells and faces that the mesh lists, for any shape and number type.
template <class Number>
class StandInLoop : public MeshWorkerLoop<Number> {
public:
  StandInLoop(const Space<Number> &functions, const std::string &reason)
      : space(functions), mesh(space.mesh) {
    this->description = "Plume's own loop, since deal.II " + reason;
  }

  void run(const typename MeshWorkerLoop<Number>::Job &job) override {
    const auto work = [&](int face) {
      typename MeshWorkerLoop<Number>::CopyData data;
      visit.face = face;
      job.worker(visit, data);
      job.copier(data);
    };
    for (int cell = 0; cell < mesh.n_owned && job.has_cells; ++cell) {
      reinit({cell, 0, -1}, visit.sides[0]);
      work(-1);
    }
    for (int f = 0; f < (job.has_inner_faces ? mesh.n_faces() : mesh.n_boundary_faces); ++f)
      if (job.has_face(f)) {
        reinit(mesh.faces[f].inner, visit.sides[0]);
        if (!mesh.faces[f].at_boundary())
          reinit(mesh.faces[f].outer, visit.sides[1]);
        work(f);
      }
  }

private:
  /// On a whole cell if the side has no embedding.
  void reinit(const FaceSide &side, ShapeValues<Number> &fe) {
    const Quadrature<Number> &rule = side.embedding < 0 ? space.points.rule : space.face_rule;
    auto &[points, shapes] = tables[side.embedding];
    if (points.empty()) {
      for (const Vec<Number> &x : rule.points)
        points.push_back(side.embedding < 0 ? x : mesh.embeddings[side.embedding](x));
      shapes = {space.basis, points};
    }
    fe.resize(rule.size(), space.n);
    fe.cell = side.cell;
    fe.values = shapes.values;
    const auto geometry = mesh.geometry<Number>(side.cell);
    for (int q = 0; q < rule.size(); ++q) {
      const LocalGeometry<Number> local = geometry.at(points[q]);
      const Vec<Number> area =
          side.embedding < 0 ? Vec<Number>{} : local.area_vector(mesh.reference, side.face);
      const Number size = side.embedding < 0 ? local.volume : norm(area);
      fe.JxW[q] = mesh.weight(local.position) * rule.weights[q] * size;
      fe.normals[q] = (1. / size) * area;
      for (int k = q * space.n; k < (q + 1) * space.n; ++k)
        fe.gradients[k] = local.gradient(shapes.gradients[k]);
    }
  }

  const Space<Number> &space;
  const Mesh &mesh;
  /// For each embedding, the points in the cell and the basis there.
  std::map<int, std::pair<std::vector<Vec<Number>>, Tabulation<Number>>> tables;
  Visit<Number> visit;
};

template <class Number>
std::shared_ptr<MeshWorkerLoop<Number>> make_loop(const Space<Number> &space) {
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
MeshWorkerLoop<Number> &mesh_worker_of(const Space<Number> &space) {
  if (!space.mesh_loop)
    space.mesh_loop = make_loop(space);
  return *static_cast<MeshWorkerLoop<Number> *>(space.mesh_loop.get());
}

template decltype(mesh_worker_of<double>) mesh_worker_of<double>;
template decltype(mesh_worker_of<Quad>) mesh_worker_of<Quad>;

} // namespace plume
