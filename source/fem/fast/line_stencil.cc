#include <plume/fem/fast/line_stencil.h>

namespace plume::kernels {

template <class Number>
Matrix<Number> line_stencil(const LineCell<Number> &cell, const std::array<SideLaw, 2> &laws, int m,
                            const Number &d, const Scheme &scheme) {
  const bool ldg = scheme.diffusion == DiffusionMethod::ldg;
  const auto value = legendre_at_end<Number>;
  // The outward derivative of a Legendre polynomial is i (i + 1) times its value.
  const auto slope = [&](int i, int end) { return value(i, end) * (i * (i + 1.)); };
  const double cross = m % 2 == 1 ? m : -m; // the sum of value(i, 0) value(i, 1)
  const auto own_share = [&](int end) {
    return cell.ends[end].patch >= 0                       ? 1.
           : !ldg                                          ? 0.5
           : is_downstream_at(end, cell.direction, scheme) ? 1.
                                                           : 0.;
  };

  Matrix<Number> stencil(m + 2, 3 * m + 2);
  // Adds a multiple of the inner less the outer value at one end.
  const auto add_jump = [&](int row, int end, const Number &factor) {
    const bool is_side = cell.ends[end].patch >= 0;
    for (int j = 0; j < m; ++j) {
      stencil(row, m + j) += factor * value(j, end) *
                             (is_side ? static_cast<Number>(laws[end].jump_by_value) : Number(1.));
      if (!is_side)
        stencil(row, 2 * m * end + j) -= factor * value(j, 1 - end);
    }
    if (is_side)
      stencil(row, 3 * m + end) += factor * static_cast<Number>(laws[end].jump_by_data);
  };
  for (int end = 0; end < 2; ++end) {
    const auto &side = cell.ends[end];
    const SideLaw &law = laws[end];
    const int flux = m + end;
    const bool is_side = side.patch >= 0;
    // LDG's law takes z . n, and its jump is a plain one. That of a penalty method has D in both.
    const Number own =
        (is_side ? static_cast<Number>(law.by_slope) * (ldg ? d : 1.) : own_share(end) * d) /
        cell.width;
    const Number other = is_side ? Number(0.) : (1 - own_share(end)) * d / side.width;
    const Number symmetric = is_side ? (ldg ? d : 1.) / cell.width : scheme.symmetry() * own;
    for (int j = 0; j < m; ++j) {
      stencil(flux, m + j) +=
          own * slope(j, end) + static_cast<Number>(law.by_value) * value(j, end);
      stencil(flux, 2 * m * end + j) -=
          other * (slope(j, 1 - end) + (ldg && side.dirichlet_beyond ? cross : 0.) * value(j, end));
      add_jump(j, end, symmetric * slope(j, end));
    }
    stencil(flux, 3 * m + end) += static_cast<Number>(law.by_data);
    add_jump(flux, end, -((is_side ? 0. : side.penalty) * d + (ldg ? m * m : 0.) * (own + other)));
    if (ldg)
      add_jump(flux, 1 - end, cross * own_share(1 - end) * own);
  }
  for (int i = 0; i < m; ++i) {
    for (int column = 0; column < stencil.columns; ++column)
      stencil(i, column) += value(i, 0) * stencil(m, column) + value(i, 1) * stencil(m + 1, column);
    for (int j = i % 2; j < m; j += 2) {
      const int lower = std::min(i, j);
      stencil(i, m + j) -= d / cell.width * value(i, 1) * value(j, 1) * (2. * lower * (lower + 1));
    }
  }
  return stencil;
}

template decltype(line_stencil<double>) line_stencil<double>;
template decltype(line_stencil<Quad>) line_stencil<Quad>;

} // namespace plume::kernels
