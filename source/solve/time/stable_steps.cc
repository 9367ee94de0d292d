#include <plume/solve/time/stable_steps.h>

#include <plume/fem/numerical_flux.h>
#include <plume/solve/implicit/cell_model.h>
#include <plume/solve/implicit/spectrum.h>
#include <plume/solve/limiters/limiter.h>
#include <plume/solve/time/stability_region.h>

namespace plume {
namespace {

static_assert(courant_limits.size() == max_degree + 1);
constexpr double safety = 0.9;
/// No IMEX scheme has a limiter's proof. With one, all take the Courant share of the paper's.
constexpr double limited_share = 0.5;

} // namespace

StableSteps::StableSteps(std::shared_ptr<const Mesh> cells, const Element &kind,
                         const Layout &layout, const Problem &equation, const Scheme &choices,
                         const TimeSettings &time_settings, int n_face_points)
    : problem(equation.per_capacity()),
      waves(*cells, kind, layout, problem, choices, n_face_points), mesh(std::move(cells)),
      element(kind), unscaled(equation), scheme(choices), settings(time_settings),
      diffusivity_changes((variables_of(problem.diffusivity.entries) & bit(Variable::t)) != 0) {
  for (int f = 0; f < mesh->n_boundary_faces && scheme.diffusion == DiffusionMethod::ldg; ++f)
    if (const Face &face = mesh->faces[f]; problem.boundaries[face.patch].holds_value())
      penalized_width =
          std::max(penalized_width, mesh->volumes[face.inner.cell] /
                                        norm(mesh->area_vector(face.inner.cell, face.inner.face)));
  penalized_width = mesh->comm.max(penalized_width);
  for (const BoundaryCondition &side : problem.boundaries)
    robin_changes = robin_changes || side.coefficient.depends_on(Variable::t);
}

double StableSteps::robin_rate(double time) {
  const double k = element.degree;
  const double trace_constant = element.shape == Shape::simplex
                                    ? (k + 1) * (k + element.dim) / element.dim
                                    : (k + 1) * (k + 1);
  std::map<int, double> of_cells;
  std::optional<Formulas<double>> coefficient;
  Places<double> centre(1);
  for (int f = 0; f < mesh->n_boundary_faces; ++f) {
    const Face &face = mesh->faces[f];
    if (f == 0 || face.patch != mesh->faces[f - 1].patch)
      coefficient.emplace(Expressions{problem.boundaries[face.patch].coefficient}).set_time(time);
    const int cell = face.inner.cell;
    const Point area = mesh->area_vector(cell, face.inner.face);
    centre.set(0, 0, mesh->geometry(cell).position(mesh->reference.faces[face.inner.face].centre),
               mesh->cell_info(cell), 1 / norm(area) * area);
    of_cells[cell] +=
        coefficient->evaluate(centre)[0][0] * trace_constant * norm(area) / mesh->volumes[cell];
  }
  double largest = 0;
  for (const auto &entry : of_cells)
    largest = std::max(largest, entry.second);
  return mesh->comm.max(largest);
}

double StableSteps::diffusion_rate(double time) {
  if (!problem.has_diffusion())
    return 0;
  // Where D or a Robin coefficient changes, their parts are bounded one by one.
  const bool is_split = (diffusivity_changes || robin_changes) &&
                        problem.any_side(&BoundaryCondition::has_coefficient);
  if (!largest_eigenvalue) {
    Problem model = unscaled;
    for (BoundaryCondition &side : model.boundaries)
      side.coefficient = is_split ? 0. : side.coefficient;
    if (diffusivity_changes)
      model.diffusivity.entries = {1.};
    const Space<double> space(mesh, element, false, unscaled.capacity);
    const double estimate = 1.03 * diffusion_spectrum({space, model, scheme}, time, 25).greatest;
    // Rounded up, so that round-off cannot make the step depend on the number of ranks.
    largest_eigenvalue = estimate > 0 ? std::exp2(std::ceil(32 * std::log2(estimate)) / 32) : 0;
  }
  return (is_split ? robin_rate(time) : 0) +
         *largest_eigenvalue *
             (diffusivity_changes
                  ? mesh->comm.max(CellDiffusivities(*mesh, unscaled.diffusivity, time).largest())
                  : 1);
}

const StabilityLimits &StableSteps::limits_of(const Tableau &tableau) const {
  return scheme.flux->is_upwind && !problem.flux.is_nonlinear() ? tableau.upwind_limits
                                                                : tableau.limits;
}

bool StableSteps::may_be_stable_explicitly(const Tableau &tableau, double step) {
  if (!least_rate) {
    const CellDiffusivities diffusivities(*mesh, problem.diffusivity, settings.start);
    double rate = 0;
    for (int cell = 0; cell < mesh->n_owned; ++cell)
      for (int d = 0; d < mesh->dim; ++d)
        rate = std::max(rate, diffusivities.times(cell, AffineMap().axes[d])[d] /
                                  std::pow(mesh->volumes[cell], 2. / mesh->dim));
    least_rate = mesh->comm.max(rate) * power(element.degree + 1, 4) / 2;
  }
  return step * *least_rate < limits_of(tableau).real_reach.value_or(1) * real_limit / safety;
}

double StableSteps::explicit_step(const StabilityLimits &limits, double time, const Rates &rates,
                                  double source_rate) {
  double rate = rates.of_cell / courant_limits[element.degree];
  if (settings.bounds)
    rate = std::max(rate, rates.of_face / Limiter<double>::face_weight(element));
  const double most = is_limited() ? limits.limited_reach.value_or(HUGE_VAL) : HUGE_VAL;
  const double reach = std::min(limits.reach_over(settings.duration * rate / safety), most);
  const double real_reach = std::min(limits.real_reach.value_or(reach), most);
  return safety / (rate / reach + (diffusion_rate(time) + source_rate) / (real_reach * real_limit));
}

double StableSteps::diffusive_step(double time, const Interval &range) {
  const Rates rates = waves.at(time, range);
  if (!problem.diffusivity_factor.is(1))
    least_diffusivity = 0;
  else if (!least_diffusivity || diffusivity_changes)
    least_diffusivity =
        std::max(0., mesh->comm.min(CellDiffusivities(*mesh, problem.diffusivity, time).least()));
  return rates.of_cell > 0 ? *least_diffusivity / dot(rates.speeds, rates.speeds) : HUGE_VAL;
}

/// Stable under a Courant condition, or on any mesh up to a multiple of D / |V|^2.
double StableSteps::imex_step(const StabilityLimits &limits, double time, const Interval &range) {
  const Rates rates = waves.at(time, range);
  const double courant_step = courant_limits[element.degree] / rates.of_cell;
  const double diffusive = diffusive_step(time, range);
  // Each step lets smooth waves grow by a power of its share of that step. Diffusion must make up
  // for it, or the run must be too short for it to show.
  const double exponent = limits.growth_exponent;
  const double share =
      exponent == 0 ? std::min(safety * limits.reach_over(settings.duration / courant_step),
                               is_limited() ? limited_share : HUGE_VAL)
                    : std::min(limits.reach,
                               std::max(2 * std::pow(courant_step / settings.duration, exponent),
                                        0.5 * std::pow(diffusive / courant_step, exponent)));
  // LDG's penalty holds the highest mode at a Dirichlet side only if the cell resolves diffusion.
  const bool holds =
      scheme.has_full_side_penalty || 2 * penalized_width < diffusive * norm(rates.speeds);
  // Where the weights of convection and of LDG differ, the gradient that convection sees may be
  // `excess` times q. That bound is from the matrices in 1D, at degrees 1 to 8.
  const double w = scheme.diffusion == DiffusionMethod::ldg ? scheme.diffusion_weight : 1;
  const double excess = 1 + std::sqrt(element.degree + 3) *
                                std::abs(w - scheme.flux->upwind_share) / std::min(1., 2 * w - 1);
  return std::max(share * courant_step, holds && std::isfinite(excess)
                                            ? limits.diffusive_reach * diffusive / (excess * excess)
                                            : 0);
}

/// Foresight keeps the coefficients close to their chords over a step, so its ends bound them.
double StableSteps::stable_step(const Tableau &tableau, double time, const Interval &range,
                                double source_rate, double horizon) {
  const StabilityLimits &limits = limits_of(tableau);
  const auto step_at = [&](double when) {
    return tableau.is_implicit() ? imex_step(limits, when, range)
                                 : explicit_step(limits, when, waves.at(when, range), source_rate);
  };
  const double at_start = step_at(time + switch_margin(time));
  if (!waves.depend_on(Variable::t) && !diffusivity_changes && !robin_changes)
    return at_start;
  // Halving, since a coefficient that starts from zero allows any step at first.
  for (double step = std::min({at_start, horizon, settings.duration});; step /= 2) {
    const double later = step_at(time + step - switch_margin(time + step));
    if (!(later < step / 2))
      return std::min({step < std::min(at_start, horizon) ? step : at_start, later,
                       settings.bounds ? step_at(time + step / 2) : later});
  }
}

} // namespace plume
