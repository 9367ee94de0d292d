#include <plume/solve/implicit/coarse_space.h>

#include <plume/solve/implicit/algebraic_multigrid.h>

namespace plume {
namespace {

/// One equation for a cell's slope g: g . way = share (the other cell's value - its own). Beyond
/// the boundary the value is zero.
struct Difference {
  /// In reference coordinates, where stretching does not show.
  Point way;
  double share;
  int other;
};

/// A cell's rows of the prolongation. `moments` are the means of x phi for its linear functions.
void add_prolongation(int number, const std::vector<Difference> &differences,
                      const std::vector<Point> &moments, SparseRows &rows) {
  Mat<double> normal_matrix{};
  for (std::size_t d = moments.size(); d < 3; ++d)
    normal_matrix[d][d] = 1;
  for (const Difference &difference : differences)
    for (int d = 0; d < 3; ++d)
      normal_matrix[d] = normal_matrix[d] +
                         difference.way[d] / dot(difference.way, difference.way) * difference.way;
  const Mat<double> back = inverse(normal_matrix);

  rows.push_back({{number, 1.}});
  for (const Point &moment : moments) {
    auto &row = rows.emplace_back();
    double own = 0;
    for (const auto &[way, share, other] : differences) {
      const double weight = share * dot(moment, back * way) / dot(way, way);
      own -= weight;
      if (other >= 0 && std::abs(weight) > 1e-10)
        row.emplace_back(other, weight);
    }
    if (std::abs(own) > 1e-10)
      row.emplace_back(number, own);
  }
}

} // namespace

CoarseCorrection make_coarse_correction(const DiffusionModel &model, SparseRows matrix) {
  const Space<double> &space = model.space;
  const Mesh &mesh = space.mesh;
  const std::vector<int> numbers = global_numbers(space);
  matrix.resize(mesh.n_owned);
  std::vector<std::vector<Difference>> differences(mesh.n_owned);
  for (int slot = 0; slot < mesh.n_owned; ++slot) {
    matrix[slot].reserve(mesh.reference.n_faces() + 1);
    differences[slot].reserve(mesh.reference.n_faces());
    matrix[slot].emplace(matrix[slot].begin(),
                         numbers[space.layout.cell(slot / lanes, slot % lanes)],
                         model.mass_in(slot));
  }

  const auto resistance = [](const HalfFace &half) {
    return std::abs(dot(half.to_face, half.normal)) / std::max(half.diffusivity, 1e-200);
  };
  const auto couple = [&](const HalfFace &half, double conductance, const Point &way, double share,
                          int other) {
    if (!mesh.is_owned(half.cell))
      return;
    const int slot = space.layout.slot(half.cell);
    matrix[slot][0].second += conductance;
    if (other >= 0)
      matrix[slot].emplace_back(other, -conductance);
    differences[slot].push_back({half.centre.inverse_jacobian * way, share, other});
  };
  for (int f = 0; f < mesh.n_faces(); ++f) {
    const Face &face = mesh.faces[f];
    const HalfFace inner = model.half_face(face, false);
    const double area = model.weights.factor * inner.area * model.face_weight(f);
    if (face.at_boundary()) {
      // The share of the cell's value that is lost on the way to the face.
      const double fixed = 1 - 1 / (1 + model.conductance(face, inner) * resistance(inner));
      couple(inner, fixed * area / resistance(inner), inner.to_face, fixed, -1);
      continue;
    }
    const HalfFace outer = model.half_face(face, true);
    const double conductance =
        area / (resistance(inner) + resistance(outer) + 1 / model.conductance(face, inner));
    // Across a jump in D, the side with the smaller one takes most of the difference.
    const double share =
        2 * (outer.diffusivity + 1e-200) / (inner.diffusivity + outer.diffusivity + 2e-200);
    couple(inner, conductance, inner.to_face - outer.to_face, share, numbers[outer.cell]);
    couple(outer, conductance, outer.to_face - inner.to_face, 2 - share, numbers[inner.cell]);
  }

  const Quadrature<double> &rule = space.points.rule;
  const Tabulation<double> table(space.basis, rule.points);
  std::vector<int> modes{0}; // the basis functions of degree 0 and 1
  std::vector<Point> moments;
  for (int i = 0; i < space.n; ++i)
    if (dot(space.basis.degrees(i), {1, 1, 1}) == 1) {
      modes.push_back(i);
      moments.emplace_back();
      for (int q = 0; q < rule.size(); ++q)
        moments.back() =
            moments.back() + rule.weights[q] * table.values[q * space.n + i] * rule.points[q];
    }
  SparseRows prolongation;
  for (int slot = 0; slot < mesh.n_owned; ++slot)
    add_prolongation(matrix[slot][0].first, differences[slot], moments, prolongation);
  const Multigrid multigrid = make_multigrid(mesh.comm, matrix, prolongation,
                                             exact_if_cheap(space, MultigridKind::general));

  return [&space, modes, multigrid, values = std::vector<double>(prolongation.size())](
             const Vector<double> &residual, Vector<double> &x) mutable {
    double *value = values.data();
    for (int slot = 0; slot < space.mesh.n_owned; ++slot)
      for (const int i : modes)
        *value++ = load_lane(residual[space.offset(slot / lanes) + i], slot % lanes);
    multigrid(values.data());
    value = values.data();
    for (int slot = 0; slot < space.mesh.n_owned; ++slot)
      for (const int i : modes)
        x[space.offset(slot / lanes) + i][slot % lanes] += *value++;
  };
}

} // namespace plume
