#include <plume/base/formula/calculus.h>
#include <plume/base/formula/jumps.h>
#include <plume/physics/point_values.h>

namespace plume {
namespace {

Expressions formulas_of(const Problem &problem) {
  Expressions all = problem.coupled_flux;
  all.resize(problem.dim);
  all.push_back(problem.coupled_source);
  return all;
}

/// A flux F and a source s that use other species or gradients:
///   R = (F, grad v) - <H, [v]> + (s, v).
/// With f(u) the mean of both sides' F . n at that u, H is the local Lax-Friedrichs flux of f. So
/// a drift is upwinded by its mean speed. A total flux leaves nothing for H to carry.
class Coupled : public Term<double> {
public:
  explicit Coupled(const Discretization<double> &discretization)
      : Term(discretization, nullptr,
             {other_part, fields_in(formulas_of(discretization.problem), discretization.field)}),
        points(what, formulas_of(what.problem)), faces(points.faces),
        in_cells(space.points.field(formulas_of(what.problem))),
        on_sides{faces.field_on_side(face_formulas(), 0), faces.field_on_side(face_formulas(), 1)},
        scratch(std::size_t(4) * std::max(space.points.size, faces.size)) {
    traits.key = what.problem.coupled_flux.empty() ? "Problem/Source" : "Problem/Flux or Velocity";
    evaluator = evaluator_of<double>(
        space, [this](const Stage<double> &stage, const Vector<double> &u, Vector<double> &sum) {
          points.update(stage, fields_of(stage, u));
          add_cells(stage, sum);
          for (Field<Simd> &side : on_sides)
            side.set_time(stage.time);
          for (int b = 0; b < faces.n_batches() && !what.problem.coupled_flux.empty(); ++b)
            add_faces(b, stage.budget, sum);
        });
  }

  RateBound rate_bound(const Stage<double> &stage, const Vector<double> &u) override {
    return {1, measure_rate(stage, u)};
  }

private:
  Expressions face_formulas() const {
    const Expression flux = normal_part(what.problem.coupled_flux);
    return {flux, plume::derivative(flux, Variable::u)};
  }

  void add_cells(const Stage<double> &stage, Vector<double> &sum) {
    const int n = space.points.size;
    const int dim = space.mesh.dim;
    in_cells.set_time(stage.time);
    for (int batch = 0; batch < space.layout.n_batches; ++batch) {
      const Simd *const *at = points.from(std::size_t(batch) * n);
      const Simd *const *found = in_cells.evaluate(batch, at[what.field], at);
      for (int d = 0; d <= dim; ++d)
        std::copy_n(found[d], n, &scratch[std::size_t(d) * n]);
      space.clear_padding(batch, scratch.data(), (dim + 1) * n);
      Simd *source = &scratch[std::size_t(dim) * n];
      if (stage.budget != nullptr)
        stage.budget[what.problem.n_patches()] +=
            sum_of_lanes(space.points.integral(batch, source));
      space.points.test_gradient(batch, scratch.data(), &sum[space.offset(batch)]);
      space.points.test(batch, source, &sum[space.offset(batch)]);
    }
  }

  void add_faces(int b, double *budget, Vector<double> &sum) {
    const auto &batch = faces.batches[b];
    if (batch.patch >= 0 && what.problem.boundaries[batch.patch].kind == BoundaryKind::total_flux)
      return;
    const int n = faces.size;
    const Simd *traces = &points.flat[what.field][points.first_on_face(b, 0)];
    // The mean of f, and its slope at each trace.
    Simd *flux = scratch.data();
    Simd *speeds = flux + n;
    std::fill_n(flux, 3 * n, Simd{});
    for (int side = 0; side < 2; ++side)
      for (int trace = 0; trace < 2; ++trace) {
        // On the boundary, a coefficient has the data's values.
        const int seen = batch.patch >= 0 ? 1 : side;
        const Simd *const *found = on_sides[side].evaluate(
            b, traces + trace * n, points.from(points.first_on_face(b, seen)));
        for (int q = 0; q < n; ++q) {
          flux[q] += found[0][q] / 4;
          speeds[trace * n + q] += found[1][q] / 2;
        }
      }
    for (int q = 0; q < n; ++q)
      flux[q] = *faces.metric(b).at(q) *
                (flux[q] + larger(magnitude(speeds[q]), magnitude(speeds[n + q])) / 2 *
                               (traces[q] - traces[n + q]));
    if (batch.patch < 0)
      faces.test(batch, 1, flux, sum);
    else if (budget != nullptr)
      budget[batch.patch] += faces.total(batch, flux);
    std::transform(flux, flux + n, flux, std::negate<>());
    faces.test(batch, 0, flux, sum);
  }

  PointValues points;
  const FacePoints<double> &faces;
  Field<Simd> in_cells;
  std::array<Field<Simd>, 2> on_sides;
  std::vector<Simd> scratch;
};

} // namespace

TermPointer<double> terms::coupled(const Discretization<double> &what) {
  return what.problem.has_coupled_terms() ? std::make_unique<Coupled>(what) : nullptr;
}

} // namespace plume
