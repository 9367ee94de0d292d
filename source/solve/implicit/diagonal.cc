#include <plume/fem/contacts.h>
#include <plume/fem/ldg_sides.h>
#include <plume/solve/implicit/cell_model.h>

namespace plume {
namespace {

/// From the basis to the functions whose coefficients are the columns of a matrix, if there is one.
Tabulation<double> combined(const Tabulation<double> &basis, const Matrix<double> *functions) {
  Tabulation<double> table = basis;
  const int n = basis.n_functions;
  for (std::size_t k = 0; k < table.values.size() && functions != nullptr; ++k) {
    table.values[k] = 0;
    table.gradients[k] = {};
    for (int j = 0; j < n; ++j) {
      const double weight = (*functions)(j, static_cast<int>(k % n));
      table.values[k] += weight * basis.values[k / n * n + j];
      table.gradients[k] = table.gradients[k] + weight * basis.gradients[k / n * n + j];
    }
  }
  return table;
}

/// Means over the reference face, for each basis function.
struct FaceMoments {
  FaceMoments(const Space<double> &space, const AffineMap &embedding,
              const Matrix<double> *functions)
      : square(space.n), slope(space.n), lifted(space.n) {
    const Tabulation<double> basis(space.basis, space.face_rule.points, embedding);
    const Tabulation<double> table = combined(basis, functions);
    const int n = space.n;
    for (int i = 0; i < n; ++i) {
      std::vector<double> products(n);
      for (int q = 0; q < space.face_rule.size(); ++q) {
        const double weighted = space.face_rule.weights[q] * table.values[q * n + i];
        slope[i] = slope[i] + weighted * table.gradients[q * n + i];
        square[i] += weighted * table.values[q * n + i];
        for (int j = 0; j < n; ++j)
          products[j] += weighted * basis.values[q * n + j];
      }
      lifted[i] = std::inner_product(products.begin(), products.end(), products.begin(), 0.);
    }
  }

  /// phi^2 and phi grad phi.
  std::vector<double> square;
  std::vector<Point> slope;
  /// The squared norm of the lifting of phi.
  std::vector<double> lifted;
};

struct Diagonal {
  /// LDG's liftings of different faces interact; the floor stands in for that.
  Vector<double> sum() const {
    Vector<double> result = space.make_vector();
    std::vector<double> own(space.n);
    for (int cell = 0; cell < mesh.n_owned; ++cell) {
      for (std::size_t i = 0, k = cell * own.size(); i < own.size(); ++i, ++k)
        own[i] = std::max(squares[k] + products[k], 0.2 * squares[k]);
      space.write(result, cell, own.data());
    }
    return result;
  }

  void add_cells() {
    const Quadrature<double> &rule = space.points.rule;
    const Tabulation<double> table = combined({space.basis, rule.points}, functions);
    // The means of grad phi (grad phi)^T.
    std::vector<Mat<double>> moments(space.n);
    for (std::size_t k = 0; k < table.gradients.size(); ++k)
      for (int a = 0; a < 3; ++a) {
        Point &row = moments[k % space.n][a];
        row = row + rule.weights[k / space.n] * table.gradients[k][a] * table.gradients[k];
      }
    for (int cell = 0; cell < mesh.n_owned; ++cell) {
      const Mat<double> back = mesh.geometry(cell).at(mesh.reference.centre).inverse_jacobian;
      const double weight = model.cell_weight(cell) * mesh.volumes[cell];
      for (int a = 0; a < mesh.dim; ++a) {
        const Point row = weight * (back * model.diffusivities.times(cell, back[a]));
        for (int i = 0; i < space.n; ++i)
          squares[std::size_t(cell) * space.n + i] += dot(row, moments[i][a]);
      }
    }
  }

  void add_face(int f) {
    const Face &face = mesh.faces[f];
    const HalfFace inner = model.half_face(face, false);
    const double conductance = model.conductance(face, inner);
    if (conductance == 0)
      return;
    const HalfFace outer = face.at_boundary() ? inner : model.half_face(face, true);
    FaceAverage<double> average = weighted_average(inner.diffusivity, outer.diffusivity);
    const bool ldg = model.scheme.diffusion == DiffusionMethod::ldg;
    if (face.at_boundary() || ldg) {
      average.outer = !face.at_boundary() && ldg_sides.inner_is_upstream(face) ? 1 : 0;
      average.inner = 1 - average.outer;
    }
    const bool is_tied = conductance == HUGE_VAL;
    const HalfFace &downstream = average.outer > 0 ? outer : inner;
    const double lifting =
        ldg && is_tied ? downstream.diffusivity * inner.area / mesh.volumes[downstream.cell] : 0;
    double penalty = conductance;
    if (is_tied)
      penalty = ldg_sides.penalty(face) +
                average.diffusivity *
                    penalty_scale(mesh, face, space.element, model.problem, model.scheme);
    else if (!face.at_boundary())
      penalty = in_series(conductance,
                          average.diffusivity * contact_penalty(mesh, face, space.element,
                                                                model.problem, model.scheme));
    const double area = inner.area * model.face_weight(f);

    const auto add_side = [&](const HalfFace &half, int embedding, double share) {
      if (!mesh.is_owned(half.cell))
        return;
      const FaceMoments &moments =
          face_moments.try_emplace(embedding, space, mesh.embeddings[embedding], functions)
              .first->second;
      const Point conormal =
          (is_tied ? share : 0) *
          (half.centre.inverse_jacobian * model.diffusivities.times(half.cell, half.normal));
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

  const DiffusionModel &model;
  const Matrix<double> *functions;
  const Space<double> &space = model.space;
  const Mesh &mesh = model.mesh;
  const LdgSides ldg_sides{mesh, model.problem, model.scheme};
  std::map<int, FaceMoments> face_moments{};
  /// The terms that are squares, and the mixed ones.
  std::vector<double> squares = large_vector<double>(mesh.n_owned * std::size_t(space.n));
  std::vector<double> products = large_vector<double>(squares.size());
};

} // namespace

Diagonals approximate_diagonals(const DiffusionModel &model, const Matrix<double> *functions) {
  Diagonal diagonal{model, functions};
  diagonal.add_cells();
  Diagonals result;
  for (const bool joined : {false, true}) {
    for (int f = 0; f < model.mesh.n_faces(); ++f)
      if (model.joins(model.mesh.faces[f]) == joined)
        diagonal.add_face(f);
    if (joined || functions != nullptr)
      (joined ? result.whole : result.continuous) = diagonal.sum();
  }
  return result;
}

} // namespace plume
