#include <plume/solve/characteristic/flow.h>

#include <plume/base/formula/calculus.h>
#include <plume/solve/characteristic/cut_transfer.h>

namespace plume {
namespace {

/// Paths follow V / c, and u falls along them at the rate div V / c.
Expressions with_divergence(Expressions velocity, const Problem &problem) {
  const Expression divergence = problem.divergence(problem.flux.velocity) / problem.capacity;
  velocity.resize(3);
  velocity.push_back(divergence);
  return velocity;
}

Expressions with_derivatives(Expressions velocity) {
  velocity.resize(3);
  Expressions result;
  for (int i = 0; i < 9; ++i)
    result.push_back(derivative(velocity[i / 3], i % 3));
  ranges::push_back(result, velocity);
  for (const Expression &component : velocity)
    result.push_back(derivative(component, Variable::t));
  return result;
}

Point position(const Flow::Cloud &cloud, std::size_t i) {
  return {cloud[0][i / lanes][i % lanes], cloud[1][i / lanes][i % lanes],
          cloud[2][i / lanes][i % lanes]};
}

/// The logarithm of the Jacobian, as the first coordinate.
Point growth(const Flow::Cloud &cloud, std::size_t i) {
  return {cloud[3][i / lanes][i % lanes], 0, 0};
}

} // namespace

Flow::Flow(const Space<double> &functions, const Problem &problem, const TimeSettings &settings)
    : domain(*functions.mesh.coarse), space(functions), dim(problem.dim),
      euler(settings.order == 1), velocity(problem.per_capacity().flux.velocity),
      motion(with_divergence(velocity, problem)), gradient(with_derivatives(velocity)),
      // A path then errs by a hundredth of the tolerance in a radian.
      largest_turn(0.1 * std::pow(std::min(1., settings.step_tolerance / 1e-4), 0.25)) {
  for (const Expression &component : velocity)
    affine = affine && problem.symmetry == Symmetry::none && !component.may_jump() &&
             (problem.capacity.is_constant() || !problem.has_convection()) &&
             (variables_of(problem.gradient(component)) & place_variables) == 0;
}

Expression Flow::grazing_speed(const Problem &problem) {
  Expression square;
  for (const Expression &component : problem.flux.velocity)
    square = square + component * component;
  return grazing * call(Op::sqrt, square);
}

FlowRates Flow::rates(double start, double end) {
  if (steady_rates)
    return *steady_rates;
  const std::vector<Point> points = space.mesh.reference.lattice(2);
  Places<Simd> at(int_size(points));
  // |V|^2, the strain, |grad V| and |V_t|^2; matrices by their largest row sum.
  std::array<Simd, 4> maxima{};
  for (int i = 0; i < (is_steady() ? 1 : 3); ++i) {
    gradient.set_time(confined(start + (end - start) * i / 2));
    for (int batch = 0; batch < space.layout.n_batches; ++batch) {
      locate_points(space.mesh, space.layout, batch, points, at);
      const Simd *const *g = gradient.evaluate(at);
      for (int q = 0; q < at.size(); ++q) {
        std::array<Simd, 4> own{};
        for (int r = 0; r < dim; ++r) {
          std::array<Simd, 2> row{};
          for (int c = 0; c < dim; ++c)
            row = {row[0] + magnitude<Simd>(0.5 * (g[3 * r + c][q] + g[3 * c + r][q])),
                   row[1] + magnitude(g[3 * r + c][q])};
          own = {own[0] + g[9 + r][q] * g[9 + r][q], larger(own[1], row[0]), larger(own[2], row[1]),
                 own[3] + g[12 + r][q] * g[12 + r][q]};
        }
        for (std::size_t k = 0; k < own.size(); ++k)
          maxima[k] = select(own[k] < HUGE_VAL, larger(maxima[k], own[k]), maxima[k]);
      }
    }
  }
  std::array<double, 4> found{};
  ranges::transform(maxima, found.begin(), largest_lane);
  space.mesh.comm.max(found.data(), 4);
  const FlowRates result{std::sqrt(found[0]), found[1],
                         found[2] + (found[0] > 0 ? std::sqrt(found[3] / found[0]) : 0), found[2],
                         std::sqrt(found[3])};
  if (is_steady())
    steady_rates = result;
  return result;
}

std::unique_ptr<Transfer> Flow::make_transfer(const Discretization<double> &discretization,
                                              double time, double step) {
  return std::make_unique<CutTransfer>(discretization, *this, time, step);
}

void Flow::slopes(const Cloud &at, double time, Cloud &result) {
  motion.set_time(confined(time));
  // Outside the domain a formula may have no value; then the nearest point of its box serves.
  for (const bool clamped : {false, true}) {
    for (int q = 0; q < places.size(); ++q) {
      Vec<Simd> x{at[0][q], at[1][q], at[2][q]};
      if (domain.is_periodic())
        domain.wrap(x);
      for (int d = 0; d < dim; ++d)
        places.values[d][q] = clamped ? larger(splat<Simd>(domain.bounds.lower[d]),
                                               smaller(x[d], splat<Simd>(domain.bounds.upper[d])))
                                      : x[d];
    }
    const Simd *const *values = motion.evaluate(places);
    Simd sum{};
    for (std::size_t k = 0; k < result.size(); ++k) {
      result[k].assign(values[k], values[k] + places.size());
      for (Simd &value : result[k]) {
        value = clamped && k == 3 ? select(magnitude(value) < HUGE_VAL, value, Simd{}) : value;
        sum += value;
      }
    }
    if (std::isfinite(sum_of_lanes(sum)))
      return;
  }
  throw RunError("Problem/Velocity is not finite at t = " + to_text(time));
}

void Flow::euler_step(double step) {
  next = now;
  next_slope = slope;
  for (int d = 0; d < dim; ++d)
    for (std::size_t q = 0; q < now[d].size(); ++q)
      next[d][q] += step * slope[d][q];
}

void Flow::runge_kutta_step(double time, double step) {
  next = trial = now;
  for (int stage = 0; stage < 4; ++stage) {
    if (stage > 0)
      slopes(trial, time + (stage < 3 ? step / 2 : step), next_slope);
    const double weight = step / (stage % 3 == 0 ? 6 : 3);
    const double reach = stage < 2 ? step / 2 : step;
    for (std::size_t k = 0; k < now.size(); ++k) {
      const Simd *value = (stage == 0 ? slope : next_slope)[k].data();
      const Simd *from = now[k].data();
      Simd *sum = next[k].data();
      Simd *tried = trial[k].data();
      for (std::size_t q = 0, end = now[k].size(); q < end; ++q) {
        sum[q] += weight * value[q];
        tried[q] = from[q] + reach * value[q];
      }
    }
  }
  slopes(next, time + step, next_slope);
}

double Flow::euler_jacobian(std::size_t point, double span) const {
  Mat<double> jacobian;
  for (int i = 0; i < 9; ++i)
    jacobian[i / 3][i % 3] =
        (i % 4 == 0 ? 1 : 0) - span * head_gradient[i][point / lanes][point % lanes];
  const double head = head_x[point / lanes][point % lanes];
  const double foot = head - span * head_gradient[9][point / lanes][point % lanes];
  const Symmetry symmetry = space.mesh.coarse->symmetry;
  return determinant(jacobian) *
         (head > 0 ? weight_of(symmetry, foot) / weight_of(symmetry, head) : 1);
}

void Flow::start_from(const std::vector<Point> &heads) {
  places.resize(static_cast<int>((heads.size() + lanes - 1) / lanes));
  for (std::vector<Simd> &component : now)
    component.assign(places.size(), Simd{});
  for (std::size_t i = 0; i < now[0].size() * lanes; ++i)
    for (int d = 0; d < dim; ++d)
      now[d][i / lanes][i % lanes] = heads[std::min(i, heads.size() - 1)][d];
}

BoundingBox Flow::swept_box() const {
  BoundingBox box;
  for (int d = 0; d < 3; ++d) {
    Simd low = now[d][0];
    Simd high = low;
    for (std::size_t q = 0; q < now[d].size(); ++q) {
      low = smaller(low, smaller(now[d][q], next[d][q]));
      high = larger(high, larger(now[d][q], next[d][q]));
    }
    box.lower[d] = -largest_lane(-low);
    box.upper[d] = largest_lane(high);
  }
  return box;
}

void Flow::find_entry(std::size_t point, double age, double step,
                      const std::vector<Domain::NearFace> &near, Track &track) const {
  const auto arc_of = [&](const auto &read) {
    return Arc{read(now, point), read(next, point), step * read(slope, point),
               step * read(next_slope, point)};
  };
  const Arc path = arc_of(position);
  const auto entry = domain.first_exit(path, near);
  if (!entry)
    return;
  const Point velocity_there = euler ? position(slope, point) : 1 / step * path.slope_at(entry->s);
  const double speed = dot(velocity_there, entry->normal);
  if (speed >= -grazing * norm(velocity_there))
    return;
  age -= entry->s * step;
  track = {{},
           euler ? euler_jacobian(point, age) : std::exp(arc_of(growth).at(entry->s)[0]),
           entry,
           age,
           speed};
}

Flow::Bundle Flow::track(const std::vector<Point> &heads, double time, double span) {
  const std::size_t n = heads.size();
  start_from(heads);
  slopes(now, time, slope);
  if (euler) {
    gradient.set_time(confined(time));
    head_gradient = gradient.evaluate(places);
    head_x = now[0];
  }
  const int n_steps = euler ? 1
                            : static_cast<int>(std::clamp(
                                  std::ceil(span * prepared.turning / largest_turn), 1., 1000.));
  const double step = -span / n_steps;
  const bool feels_wrapping =
      domain.is_periodic() && (variables_of(velocity) & place_variables) != 0;
  Bundle bundle{std::vector<Track>(n), affine};
  for (int j = 0; j < n_steps; ++j) {
    if (euler)
      euler_step(step);
    else
      runge_kutta_step(time + j * step, step);
    const BoundingBox swept = swept_box();
    const std::vector<Domain::NearFace> near = domain.faces_ahead(
        swept.widened(0.02), {next[0].data(), next[1].data(), next[2].data()}, next[0].size());
    const bool wraps = feels_wrapping && !domain.bounds.widened(1e-12).contains(swept);
    bundle.is_affine = bundle.is_affine && near.empty() && !wraps;
    for (std::size_t i = 0; i < n && !near.empty(); ++i)
      if (!bundle.tracks[i].entry)
        find_entry(i, -j * step, step, near, bundle.tracks[i]);
    std::swap(now, next);
    std::swap(slope, next_slope);
  }
  for (std::size_t i = 0; i < n; ++i) {
    Track &track = bundle.tracks[i];
    track.foot = position(now, i);
    if (!track.entry)
      track.jacobian = euler ? euler_jacobian(i, span) : std::exp(growth(now, i)[0]);
  }
  return bundle;
}

} // namespace plume
