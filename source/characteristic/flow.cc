#include <plume/characteristic/flow.h>

#include <plume/errors.h>
#include <plume/formula/calculus.h>

namespace plume {
namespace {

Expressions with_divergence(Expressions velocity) {
  Expression divergence;
  for (std::size_t d = 0; d < velocity.size(); ++d)
    divergence = divergence + derivative(velocity[d], static_cast<int>(d));
  velocity.resize(3);
  velocity.push_back(divergence);
  return velocity;
}

Expressions with_derivatives(Expressions velocity) {
  velocity.resize(3);
  Expressions result;
  for (int i = 0; i < 9; ++i)
    result.push_back(derivative(velocity[i / 3], i % 3));
  result.insert(result.end(), velocity.begin(), velocity.end());
  for (const Expression &component : velocity)
    result.push_back(derivative(component, Variable::t));
  return result;
}

} // namespace

Flow::Flow(const Space<double> &functions, const Problem &problem, int order)
    : domain(*functions.mesh.coarse), space(functions), dim(problem.dim), euler(order == 1),
      velocity(problem.flux.velocity), motion(with_divergence(velocity)),
      gradient(with_derivatives(velocity)) {
  for (const Expression &component : velocity)
    affine = affine && !component.may_jump() &&
             (variables_of(problem.gradient(component)) & place_variables) == 0;
}

FlowRates Flow::rates(double start, double end) {
  if (steady_rates)
    return *steady_rates;
  const std::vector<Point> points = space.mesh.reference.lattice(2);
  Places<Simd> at(static_cast<int>(points.size()));
  // |V|^2, the strain, |grad V| and |V_t|^2; matrices by their largest row sum.
  std::array<Simd, 4> maxima{};
  for (int i = 0; i < (is_steady() ? 1 : 3); ++i) {
    gradient.set_time(start + (end - start) * i / 2);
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
  for (std::size_t k = 0; k < found.size() * lanes; ++k)
    found[k / lanes] = std::max(found[k / lanes], maxima[k / lanes][k % lanes]);
  space.mesh.comm.max(found.data(), 4);
  const FlowRates result{std::sqrt(found[0]), found[1],
                         found[2] + (found[0] > 0 ? std::sqrt(found[3] / found[0]) : 0)};
  if (is_steady())
    steady_rates = result;
  return result;
}

void Flow::slopes(const Cloud &at, double time, Cloud &result) {
  motion.set_time(time);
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

void Flow::runge_kutta_step(double time, double step, const Cloud &from, const Cloud &slope,
                            Cloud &to) {
  auto &[trial, latest] = work;
  to = trial = from;
  for (int stage = 0; stage < 4; ++stage) {
    if (stage > 0)
      slopes(trial, time + (stage < 3 ? step / 2 : step), latest);
    const double weight = step / (stage % 3 == 0 ? 6 : 3);
    const double reach = stage < 2 ? step / 2 : step;
    for (std::size_t k = 0; k < from.size(); ++k)
      for (std::size_t q = 0; q < from[k].size(); ++q) {
        const Simd value = (stage == 0 ? slope : latest)[k][q];
        to[k][q] += weight * value;
        trial[k][q] = from[k][q] + reach * value;
      }
  }
}

double Flow::euler_jacobian(std::size_t point, double span) const {
  Mat<double> jacobian;
  for (int i = 0; i < 9; ++i)
    jacobian[i / 3][i % 3] =
        (i % 4 == 0 ? 1 : 0) - span * head_gradient[i][point / lanes][point % lanes];
  return determinant(jacobian);
}

Flow::Bundle Flow::track(const std::vector<Point> &heads, double time, double span) {
  const std::size_t n = heads.size();
  places.resize(static_cast<int>((n + lanes - 1) / lanes));
  Cloud now;
  now.fill(std::vector<Simd>(places.size()));
  for (std::size_t i = 0; i < now[0].size() * lanes; ++i)
    for (int d = 0; d < dim; ++d)
      now[d][i / lanes][i % lanes] = heads[std::min(i, n - 1)][d];
  const auto point = [](const Cloud &cloud, std::size_t i) {
    return Point{cloud[0][i / lanes][i % lanes], cloud[1][i / lanes][i % lanes],
                 cloud[2][i / lanes][i % lanes]};
  };
  const auto growth = [](const Cloud &cloud, std::size_t i) {
    return Point{cloud[3][i / lanes][i % lanes], 0, 0};
  };

  Cloud slope;
  slopes(now, time, slope);
  Cloud next = now;
  Cloud next_slope = slope;
  if (euler) {
    gradient.set_time(time);
    head_gradient = gradient.evaluate(places);
  }
  const int n_steps =
      euler ? 1 : static_cast<int>(std::clamp(std::ceil(span * turning / 0.1), 1., 1000.));
  const double step = -span / n_steps;
  Bundle bundle{std::vector<Track>(n), affine};
  for (int j = 0; j < n_steps; ++j) {
    for (std::size_t k = 0; k < now[0].size() * dim && euler; ++k)
      next[k % dim][k / dim] += step * slope[k % dim][k / dim];
    if (!euler) {
      runge_kutta_step(time + j * step, step, now, slope, next);
      slopes(next, time + (j + 1) * step, next_slope);
    }
    BoundingBox swept;
    for (std::size_t i = 0; i < n; ++i) {
      swept.include(point(now, i));
      swept.include(point(next, i));
    }
    const std::vector<Domain::NearFace> near = domain.faces_near(swept.widened(0.02));
    const bool wraps = domain.is_periodic() && (variables_of(velocity) & place_variables) != 0 &&
                       !domain.bounds.widened(1e-12).contains(swept);
    bundle.is_affine = bundle.is_affine && near.empty() && !wraps;
    for (std::size_t i = 0; i < n && !near.empty(); ++i) {
      Track &track = bundle.tracks[i];
      const auto entry =
          track.entry ? std::nullopt
                      : domain.first_exit({point(now, i), point(next, i), step * point(slope, i),
                                           step * point(next_slope, i)},
                                          near);
      if (!entry)
        continue;
      Point v = point(slope, i);
      if (!euler) { // the derivative of the cubic
        const double s = entry->s;
        v = 6 * s * (1 - s) / step * (point(next, i) - point(now, i)) + (1 - s) * (1 - 3 * s) * v +
            s * (3 * s - 2) * point(next_slope, i);
      }
      if (dot(v, entry->normal) >= -grazing * norm(v))
        continue;
      const double age = -(j + entry->s) * step;
      const Arc logarithm{growth(now, i), growth(next, i), step * growth(slope, i),
                          step * growth(next_slope, i)};
      track = {{},
               euler ? euler_jacobian(i, age) : std::exp(logarithm.at(entry->s)[0]),
               entry,
               age,
               dot(v, entry->normal)};
    }
    std::swap(now, next);
    std::swap(slope, next_slope);
  }
  for (std::size_t i = 0; i < n; ++i) {
    Track &track = bundle.tracks[i];
    track.foot = point(now, i);
    if (!track.entry)
      track.jacobian = euler                    ? euler_jacobian(i, span)
                       : growth(now, i)[0] == 0 ? 1
                                                : std::exp(growth(now, i)[0]);
  }
  return bundle;
}

} // namespace plume
