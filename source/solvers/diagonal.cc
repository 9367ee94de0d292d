#include <plume/operators/ldg_sides.h>
#include <plume/operators/penalty.h>
#include <plume/problem/diffusive_flux.h>
#include <plume/solvers/cell_model.h>

#include <numeric>

namespace plume {
namespace {

/// Means over the reference face, for each basis function.
struct FaceMoments {
  FaceMoments(const Space<double> &space, const AffineMap &embedding)
      : square(space.n), slope(space.n), lifted(space.n) {
    std::vector<Point> points = space.face_rule.points;
    for (Point &x : points)
      x = embedding(x);
    const Tabulation<double> table(space.basis, points);
    const int n = space.n;
    for (int i = 0; i < n; ++i) {
      std::vector<double> products(n);
      for (int q = 0; q < space.face_rule.size(); ++q) {
        const double weighted = space.face_rule.weights[q] * table.values[q * n + i];
        slope[i] = slope[i] + weighted * table.gradients[q * n + i];
        for (int j = 0; j < n; ++j)
          products[j] += weighted * table.values[q * n + j];
      }
      square[i] = products[i];
      lifted[i] = std::inner_product(products.begin(), products.end(), products.begin(), 0.);
    }
  }

  /// phi^2 and phi grad phi.
  std::vector<double> square;
  std::vector<Point> slope;
  /// The squared norm of the lifting of phi.
  std::vector<double> lifted;
};

/// The means of grad phi (grad phi)^T.
std::vector<Mat<double>> cell_moments(const Space<double> &space) {
  const Quadrature<double> &rule = space.points.rule;
  const Tabulation<double> table(space.basis, rule.points);
  std::vector<Mat<double>> moments(space.n);
  for (std::size_t k = 0; k < table.gradients.size(); ++k)
    for (int a = 0; a < 3; ++a)
      moments[k % space.n][a] = moments[k % space.n][a] + rule.weights[k / space.n] *
                                                              table.gradients[k][a] *
                                                              table.gradients[k];
  return moments;
}

class Diagonal {
public:
  Diagonal(const Discretization<double> &what, const Stage<double> &when,
           const CellDiffusivities &values)
      : discretization(what), space(what.space), mesh(space.mesh), stage(when),
        diffusivities(values), ldg_sides(mesh, discretization.problem, discretization.scheme),
        squares(large_vector<double>(mesh.n_owned * std::size_t(space.n))),
        products(large_vector<double>(squares.size())) {}

  Vector<double> compute() {
    add_cells();
    for (int f = 0; f < mesh.n_faces(); ++f)
      add_face(f);
    // LDG's liftings of different faces interact; the floor stands in for that.
    for (std::size_t i = 0; i < squares.size(); ++i)
      squares[i] = std::max(squares[i] + products[i], 0.2 * squares[i]);
    Vector<double> result = space.make_vector();
    for (int cell = 0; cell < mesh.n_owned; ++cell)
      space.write(result, cell, &squares[std::size_t(cell) * space.n]);
    return result;
  }

private:
  void add_cells() {
    const std::vector<Mat<double>> moments = cell_moments(space);
    const std::vector<double> &weights = space.points.rule.weights;
    for (int cell = 0; cell < mesh.n_owned; ++cell) {
      const Mat<double> back = mesh.geometry(cell).at(mesh.reference.centre).inverse_jacobian;
      const double weight =
          stage.weights ? std::inner_product(weights.begin(), weights.end(),
                                             &stage.weights->cells[cell * weights.size()], 0.)
                        : 1;
      for (int a = 0; a < mesh.dim; ++a) {
        const Point row = weight * mesh.weight(mesh.centre(cell)) * mesh.volumes[cell] *
                          (back * diffusivities.times(cell, back[a]));
        for (int i = 0; i < space.n; ++i)
          squares[std::size_t(cell) * space.n + i] += dot(row, moments[i][a]);
      }
    }
  }

  void add_face(int f) {
    const Face &face = mesh.faces[f];
    if (face.at_boundary() &&
        discretization.problem.boundaries[face.patch].kind != BoundaryKind::dirichlet)
      return;
    const HalfFace inner(mesh, face, false, diffusivities);
    const HalfFace outer = face.at_boundary() ? inner : HalfFace(mesh, face, true, diffusivities);
    FaceAverage<double> average = weighted_average(inner.diffusivity, outer.diffusivity);
    const bool ldg = discretization.scheme.diffusion == DiffusionMethod::ldg;
    if (face.at_boundary() || ldg) {
      average.outer = !face.at_boundary() && ldg_sides.inner_is_upstream(face) ? 1 : 0;
      average.inner = 1 - average.outer;
    }
    const HalfFace &downstream = average.outer > 0 ? outer : inner;
    const double lifting =
        ldg ? downstream.diffusivity * inner.area / mesh.volumes[downstream.cell] : 0;
    const double penalty =
        ldg_sides.penalty(face) + average.diffusivity * penalty_scale(mesh, face, space.element,
                                                                      discretization.problem,
                                                                      discretization.scheme);
    const double area = inner.area * face_weight(discretization, stage, f);

    const auto add_side = [&](const HalfFace &half, int embedding, double share) {
      if (!mesh.is_owned(half.cell))
        return;
      const FaceMoments &moments =
          face_moments.try_emplace(embedding, space, mesh.embeddings[embedding]).first->second;
      const Point conormal =
          share * (half.centre.inverse_jacobian * diffusivities.times(half.cell, half.normal));
      for (int i = 0; i < space.n; ++i) {
        squares[std::size_t(half.cell) * space.n + i] +=
            area * (penalty * moments.square[i] + lifting * moments.lifted[i]);
        products[std::size_t(half.cell) * space.n + i] -=
            2 * area * dot(conormal, moments.slope[i]);
      }
    };
    add_side(inner, face.inner.embedding, average.inner);
    if (!face.at_boundary())
      add_side(outer, face.outer.embedding, average.outer);
  }

  const Discretization<double> &discretization;
  const Space<double> &space;
  const Mesh &mesh;
  const Stage<double> &stage;
  const CellDiffusivities &diffusivities;
  const LdgSides ldg_sides;
  std::map<int, FaceMoments> face_moments;
  /// The terms that are squares, and the mixed ones.
  std::vector<double> squares;
  std::vector<double> products;
};

} // namespace

Vector<double> approximate_diagonal(const Discretization<double> &discretization,
                                    const Stage<double> &stage,
                                    const CellDiffusivities &diffusivities) {
  return Diagonal(discretization, stage, diffusivities).compute();
}

} // namespace plume
