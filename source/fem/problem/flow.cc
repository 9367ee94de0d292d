#include <plume/fem/problem/flow.h>

namespace plume {

Diffusivity with_dispersion(const Diffusivity &diffusivity, const Expressions &velocity,
                            const Expressions &dispersivities) {
  const int dim = diffusivity.dim;
  const Expression &along = dispersivities[0];
  if (dim == 1)
    return {dim, {diffusivity.entries[0] + along * call(Op::abs, velocity[0])}};
  Expression square;
  for (const Expression &component : velocity)
    square = square + component * component;
  const Expression speed = call(Op::sqrt, square);
  const auto across = [&](int r, int c) {
    return r == 2 || c == 2 ? dispersivities.back() : dispersivities[1];
  };
  if (diffusivity.is_scalar() && along == dispersivities[1] && along == dispersivities.back())
    return {dim, {diffusivity.entries[0] + along * speed}};
  const Expression slowness = 1. / call(Op::max, speed, 1e-140);
  Diffusivity sum{dim, Expressions(std::size_t(dim) * dim)};
  for (int r = 0; r < dim; ++r)
    for (int c = 0; c < dim; ++c) {
      Expression own = r == c ? along : along - across(r, c);
      own = own * (velocity[std::min(r, c)] * velocity[std::max(r, c)]);
      for (int d = 0; d < dim && r == c; ++d)
        own = d == r ? own : own + across(r, d) * (velocity[d] * velocity[d]);
      sum.entries[r * dim + c] = diffusivity.entry(r, c) + own * slowness;
    }
  return sum;
}

} // namespace plume
