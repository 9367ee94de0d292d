#include <plume/solve/time/controller.h>

#include <plume/fem/space/space_error.h>

namespace plume {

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

template decltype(error_size<double>) error_size<double>;
template decltype(error_size<Quad>) error_size<Quad>;

} // namespace plume
