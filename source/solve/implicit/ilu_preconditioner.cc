#include <plume/solve/implicit/algebraic_multigrid.h>
#include <plume/solve/implicit/block_ilu.h>
#include <plume/solve/implicit/jacobian_blocks.h>
#include <plume/solve/implicit/preconditioner.h>
#include <plume/solve/implicit/streamline_space.h>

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

/// Corrects smooth errors with one unknown a cell. Piecewise constants alone would feel the whole
/// penalty, so each gets a least-squares slope from its neighbours. That makes them nearly
/// continuous, and the two-point finite volume matrix a good likeness of their energy.
/// `matrix` holds the other terms' part of the cells' equations.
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
  return correction_on_cells(space, modes, matrix, prolongation, MultigridKind::general);
}

/// The mean of D step / h^2, summed over the directions.
double spread_of(const Space<double> &space, const CellDiffusivities &diffusivities,
                 const StageWeights &weights) {
  const Mesh &mesh = space.mesh;
  double sum = 0;
  for (int cell = 0; cell < mesh.n_owned; ++cell) {
    const int slot = space.layout.slot(cell);
    const Simd inertia = weights.inertias[slot / lanes] * weights.mass.volume(slot / lanes) /
                         space.plain_mass.volume(slot / lanes);
    for (int d = 0; d < mesh.dim; ++d)
      sum += weights.factor * diffusivities.times(cell, AffineMap().axes[d])[d] /
             (inertia[slot % lanes] * std::pow(mesh.volumes[cell], 2. / mesh.dim));
  }
  return mesh.comm.sum(sum) / static_cast<double>(mesh.n_global_cells);
}

class Ilu : public AssembledPreconditioner {
public:
  Ilu(StageEquations &linearized, bool reinforces)
      : AssembledPreconditioner(linearized, PreconditionerKind::block_ilu),
        is_reinforced(reinforces), is_joint(reinforces && equations.is_mutual()),
        blocks(jacobian_blocks(equations, is_joint)), ilus(equations.size()),
        coarse(equations.size()), rests(equations.size(), space.make_vector()) {
    has_matrix = equations.size() == 1 && !equations.varies && equations.inertia_of(0) > 0 &&
                 !equations.is_diffusion && blocks[0].is_exact;
    cycles_on_matrix = has_matrix || (!is_joint && equations.varies && !space.mesh.cartesian &&
                                      space.mesh.comm.size() == 1);
  }

  void apply(const Vectors &r, Vectors &x) override {
    if (is_joint)
      return solve_fields(0, equations.size(), r.data(), x);
    for (int i = 0; i < equations.size(); ++i) {
      if (i > 0)
        load = r[i];
      for (int j = 0; j < i; ++j)
        equations.add_coupling(i, j, equations.factor, x[j], load);
      solve_fields(i, i + 1, i > 0 ? &load : r.data(), x);
    }
  }

  void multiply(Vectors &x, Vectors &product) override {
    space.update_ghosts(x[0]);
    ilus[0]->multiply(x[0], product[0]);
  }

private:
  void assemble() override {
    for (std::unique_ptr<BlockIlu> &ilu : ilus)
      ilu.reset();
    for (JacobianBlocks &part : blocks)
      part.probe();
  }

  /// The part of all terms but diffusion in the equations between the cells' means.
  SparseRows rows_of_means(int i) {
    std::vector<Evaluator<double> *> derivatives;
    for (Term<double> *term : equations.terms(i, ~unsigned{diffusion_part}))
      derivatives.push_back(&term->derivative(equations.number(i)));
    Operator<double> sum(space, derivatives);
    BlockMatrix means(space, 1, neighbor_pairs(space.mesh));
    means.probe([&](const Vector<double> &in, Vector<double> &out) {
      sum.add_here(equations.homogeneous(i), in, out);
    });
    SparseRows rows;
    means.add_to(-equations.factor, rows);
    return rows;
  }

  CoarseCorrection make_coarse(int i) {
    if (equations.terms(i, diffusion_part).empty())
      return nullptr;
    const Discretization<double> &what = equations.field(i);
    const Stage<double> stage = diffusion_stage(i);
    const StageWeights weights = stage_weights(i);
    const CellDiffusivities diffusivities(space.mesh, what.problem.diffusivity, stage.time);
    if (!equations.is_diffusion && stage.weights == nullptr &&
        !policy::needs_coarse_space(spread_of(space, diffusivities, weights)))
      return nullptr;
    const DiffusionModel model{what.space, what.problem, what.scheme,
                               stage,      weights,      diffusivities};
    return is_reinforced ? streamline_correction(model, blocks[i].across(), blocks[i].diagonal())
                         : make_coarse_correction(model, rows_of_means(i));
  }

  void factorize() override {
    for (int i = 0; i < equations.size(); ++i) {
      ilus[i].reset();
      coarse[i] = nullptr;
      coarse[i] = make_coarse(i);
      if (!is_joint)
        ilus[i] = std::make_unique<BlockIlu>(blocks[i].across(), factor, blocks[i].diagonal(),
                                             equations.terms(i, convection_part).empty(),
                                             has_matrix || (cycles_on_matrix && coarse[i]));
    }
    if (!is_joint)
      return;
    const int n = space.n * equations.size();
    joint.emplace(space, n, coupled_pairs(equations));
    for (const JacobianBlocks &part : blocks)
      part.add_to(*joint, joint->values);
    ilus[0] = std::make_unique<BlockIlu>(
        *joint, -1, std::vector<double>(std::size_t(space.mesh.n_owned) * n * n), false, false);
  }

  /// For the fields of one ILU, whose right sides start at r.
  void solve_fields(int first, int end, const Vector<double> *r, Vectors &x) {
    const auto find_rests = [&] {
      if (cycles_on_matrix) {
        space.update_ghosts(x[first]);
        ilus[first]->multiply(x[first], rests[first]);
      } else if (is_joint) {
        equations.apply(x, rests);
      } else {
        equations.apply(first, equations.derivative(first, first), x[first], rests[first]);
      }
      for (int i = first; i < end; ++i)
        combine(space, 1, r[i - first], -1, rests[i]);
    };
    for (int i = first; i < end; ++i)
      ranges::fill(x[i], Simd{});
    ilus[first]->add_solution(r, &x[first]);
    if (std::all_of(coarse.begin() + first, coarse.begin() + end, std::logical_not<>()))
      return;
    find_rests();
    for (int i = first; i < end; ++i)
      if (coarse[i])
        coarse[i](rests[i], x[i]);
    find_rests();
    ilus[first]->add_solution(&rests[first], &x[first]);
  }

  const bool is_reinforced;
  /// Whether one ILU has all fields.
  const bool is_joint;
  /// Whether the cycle takes its residuals from the matrix that was factorized, though that may be
  /// out of date. Off a box, that is ten times as quick as the terms. On several ranks it may be
  /// only a likeness of them.
  bool cycles_on_matrix = false;
  std::deque<JacobianBlocks> blocks;
  std::optional<BlockMatrix> joint;
  std::vector<std::unique_ptr<BlockIlu>> ilus;
  std::vector<CoarseCorrection> coarse;
  Vector<double> load;
  Vectors rests;
};

} // namespace

std::unique_ptr<Preconditioner> make_ilu(StageEquations &equations, bool is_reinforced) {
  return std::make_unique<Ilu>(equations, is_reinforced);
}

} // namespace plume
