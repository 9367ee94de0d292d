#include <plume/fem/boundary_data.h>
#include <plume/fem/operator.h>
#include <plume/solve/dependence.h>

namespace plume {
namespace {

/// div(D(u) grad u) for a D that jumps with u, as the linear term on w, the projection of
/// Kirchhoff's transform K(u). K is continuous, and w is smooth where the heat flux is.
class Kirchhoff : public Term<double> {
public:
  Kirchhoff(const Discretization<double> &discretization, TermPointer<double> on_w)
      : Term(discretization, nullptr, {diffusion_part}), linear(std::move(on_w)),
        transform(space.points.field({what.problem.kirchhoff})),
        slope(space.points.field({Dependence(what.problem.kirchhoff, what.field).outputs[1]})),
        of_data({what.problem.kirchhoff}, {Variable::u}), values(space.points.size) {
    traits.key = "Problem/Diffusivity";
    evaluator = evaluator_of<double>(
        space, [this](Stage<double> stage, const Vector<double> &u, Vector<double> &sum) {
          Vector<double> w = project(transform, u, nullptr);
          const BoundaryValues<double> data = transformed(*stage.boundary);
          stage.boundary = &data;
          add_values(linear->residual(), space, stage, w, sum);
        });
    derivatives[what.field] = after_slopes(linear->residual());
    compact = after_slopes(linear->likeness(what.field, Likeness::compact));
  }

  /// The blocks reach the ghosts here, so that the derivative needs no more messages.
  void linearize(const Stage<double> & /*stage*/, const Vector<double> &u) override {
    columns.clear();
    for (int j = 0; j < space.n; ++j) {
      std::vector<Simd> unit(space.n);
      unit[j] = splat<Simd>(1);
      columns.push_back(project(slope, u, unit.data()));
    }
  }

  Evaluator<double> &likeness(int /*field*/, Likeness /*kind*/) override { return *compact; }
  void add_matrix(const Stage<double> &stage, int /*field*/, SparseRows &rows) override {
    add_probed(*compact, stage, rows);
  }

  RateBound rate_bound(const Stage<double> & /*stage*/, const Vector<double> &u) override {
    project(slope, u, nullptr);
    // A point may cross to the larger D within a step.
    largest_slope = std::max(largest_slope, largest_lane(largest));
    return {largest_slope};
  }

private:
  /// Of K or its slope, times the function with these coefficients if there are any. Collective.
  Vector<double> project(Field<Simd> &formula, const Vector<double> &u, const Simd *coefficients) {
    std::vector<Simd> factors(values.size(), splat<Simd>(1));
    if (coefficients != nullptr)
      space.points.shapes.values.apply(coefficients, factors.data());
    Vector<double> w = space.make_vector();
    largest = Simd{};
    for (int batch = 0; batch < space.layout.n_batches; ++batch) {
      space.points.shapes.values.apply(&u[space.offset(batch)], values.data());
      const Simd *found = formula.evaluate(batch, values.data())[0];
      for (std::size_t q = 0; q < values.size(); ++q) {
        values[q] = found[q] * factors[q];
        largest = larger(largest, found[q]);
      }
      space.clear_padding(batch, values.data(), space.points.size);
      space.points.test(batch, values.data(), &w[space.offset(batch)]);
    }
    space.plain_mass.solve(0, space.layout.n_batches, w.data());
    space.update_ghosts(w);
    return w;
  }

  BoundaryValues<double> transformed(BoundaryValues<double> sides) {
    const int n = space.face_rule.size();
    for (int f = 0; f < space.mesh.n_boundary_faces; ++f)
      if (what.problem.boundaries[space.mesh.faces[f].patch].kind == BoundaryKind::dirichlet) {
        const double *given = &sides.data[std::size_t(f) * n];
        std::copy_n(of_data.run(n, &given)[0], n, &sides.data[std::size_t(f) * n]);
      }
    return sides;
  }

  EvaluatorPointer<double> after_slopes(Evaluator<double> &on_w) {
    return evaluator_of<double>(space, [this, &on_w](const Stage<double> &stage,
                                                     const Vector<double> &v, Vector<double> &sum) {
      Vector<double> w = space.make_vector();
      for (std::size_t first = 0; first < w.size(); first += space.n)
        for (int j = 0; j < space.n; ++j)
          Matrix<Simd>::add_row(v[first + j], &columns[j][first], &w[first], space.n);
      add_values(on_w, space, stage, w, sum);
    });
  }

  TermPointer<double> linear;
  Field<Simd> transform;
  Field<Simd> slope;
  Program<double> of_data;
  std::vector<Simd> values;
  /// Column j of each cell's dw/du.
  std::vector<Vector<double>> columns;
  EvaluatorPointer<double> compact;
  /// Of the formula in the last projection, and of the slope so far.
  Simd largest{};
  double largest_slope = 1;
};

} // namespace

TermPointer<double> terms::kirchhoff(const Discretization<double> &what,
                                     TermPointer<double> linear) {
  return std::make_unique<Kirchhoff>(what, std::move(linear));
}

} // namespace plume
