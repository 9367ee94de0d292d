#include <plume/control/error_norm.h>

#include <algorithm>

namespace plume {
namespace {

template <class Number>
std::vector<int> highest_modes(const Space<Number> &space) {
  std::vector<int> highest;
  for (int i = 0; i < space.n; ++i) {
    const Vec<int> &degrees = space.basis.degrees(i);
    if ((space.element.family == Family::P
             ? dot(degrees, {1, 1, 1})
             : *std::max_element(degrees.begin(), degrees.end())) == space.element.degree)
      highest.push_back(i);
  }
  return highest;
}

/// The modes of a wave fall off geometrically, so the next one is about this.
double next_mode(double square_of_highest, int degree) {
  return std::pow(square_of_highest, (degree + 1.) / (2 * degree));
}

} // namespace

template <class Number>
double error_in_space(const Space<Number> &space, const Vector<Number> &u, double range) {
  const std::vector<int> highest = highest_modes(space);
  Simd sum{};
  for (std::size_t first = 0; first < space.n_owned_packs(); first += space.n)
    for (const int i : highest)
      sum += leading(u[first + i]) * (1 / range) * (leading(u[first + i]) * (1 / range));
  return next_mode(space.mesh.comm.sum(sum_of_lanes(sum)) /
                       static_cast<double>(space.mesh.n_global_cells),
                   space.element.degree);
}

template <class Number>
Extreme error_size(const Space<Number> &space, const Vector<Number> &error, const Vector<Number> &u,
                   double tolerance, double range) {
  // At the default tolerance a step may err by 0.3 of the error in space, and never by more
  // than half.
  const double share_of_space = std::min(3000 * tolerance, 0.5);
  const int k = space.element.degree;
  const std::vector<int> highest = highest_modes(space);
  Extreme worst;
  for (int batch = 0; batch < space.layout.n_batches; ++batch) {
    const std::size_t first = space.offset(batch);
    Simd square{};
    for (int i = 0; i < space.n; ++i) {
      const Simd relative = leading(error[first + i]) * (1 / range);
      square += relative * relative;
    }
    const double least = worst.value * tolerance;
    if (!any_lane(!(square <= least * least)))
      continue;
    Simd top{};
    for (const int i : highest)
      top += leading(u[first + i]) * (1 / range) * (leading(u[first + i]) * (1 / range));
    for (int lane = 0; lane < space.layout.n_filled(batch); ++lane) {
      const double in_space = next_mode(top[lane], k);
      const double ratio = std::sqrt(square[lane]) / (tolerance + share_of_space * in_space);
      if (!(ratio <= worst.value) && worst.value < HUGE_VAL)
        worst = {std::isfinite(ratio) ? ratio : HUGE_VAL,
                 space.mesh.centre(space.layout.cell(batch, lane))};
    }
  }
  return worst.over(space.mesh.comm);
}

template double error_in_space(const Space<double> &, const Vector<double> &, double);
template double error_in_space(const Space<Quad> &, const Vector<Quad> &, double);
template Extreme error_size(const Space<double> &, const Vector<double> &, const Vector<double> &,
                            double, double);
template Extreme error_size(const Space<Quad> &, const Vector<Quad> &, const Vector<Quad> &, double,
                            double);

} // namespace plume
