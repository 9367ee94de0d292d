#include <plume/fem/fast/line_stencil.h>

namespace plume::kernels {

template <class Number>
Matrix<Number> line_stencil(const LineCell<Number> &cell, int m, const Problem &problem,
                            const Scheme &scheme) {
  const auto d =
      static_cast<Number>(problem.diffusivity.entry(cell.direction, cell.direction).value());
  const bool ldg = scheme.diffusion == DiffusionMethod::ldg;
  const auto value = legendre_at_end<Number>;
  // The outward derivative of a Legendre polynomial is i (i + 1) times its value.
  const auto slope = [&](int i, int end) { return value(i, end) * (i * (i + 1.)); };
  const double cross = m % 2 == 1 ? m : -m; // the sum of value(i, 0) value(i, 1)
  const auto is_dirichlet = [&](int end) {
    return cell.ends[end].patch >= 0 &&
           problem.boundaries[cell.ends[end].patch].kind == BoundaryKind::dirichlet;
  };
  const auto own_share = [&](int end) {
    if (cell.ends[end].patch >= 0)
      return is_dirichlet(end) ? 1. : 0.;
    return !ldg ? 0.5 : is_downstream_at(end, cell.direction, scheme) ? 1. : 0.;
  };

  Matrix<Number> stencil(m + 2, 3 * m + 2);
  // Adds a multiple of the inner less the outer value at one end.
  const auto add_jump = [&](int row, int end, const Number &factor) {
    for (int j = 0; j < m; ++j) {
      stencil(row, m + j) += factor * value(j, end);
      if (cell.ends[end].patch < 0)
        stencil(row, 2 * m * end + j) -= factor * value(j, 1 - end);
    }
    if (cell.ends[end].patch >= 0)
      stencil(row, 3 * m + end) -= factor;
  };

  for (int end = 0; end < 2; ++end) {
    const auto &side = cell.ends[end];
    const int flux = m + end;
    if (side.patch >= 0 && !is_dirichlet(end)) {
      stencil(flux, 3 * m + end) = 1.;
      for (int j = 0; j < m; ++j)
        stencil(flux, m + j) =
            -static_cast<Number>(problem.boundaries[side.patch].coefficient.value()) *
            value(j, end);
      continue;
    }
    const Number own = own_share(end) * d / cell.width;
    const Number other = side.patch < 0 ? (1 - own_share(end)) * d / side.width : Number(0.);
    for (int j = 0; j < m; ++j) {
      stencil(flux, m + j) += own * slope(j, end);
      stencil(flux, 2 * m * end + j) -=
          other * (slope(j, 1 - end) + (ldg && side.dirichlet_beyond ? cross : 0.) * value(j, end));
      add_jump(j, end, scheme.symmetry() * own * slope(j, end));
    }
    add_jump(flux, end, -(side.penalty * d + (ldg ? m * m : 0.) * (own + other)));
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

template Matrix<double> line_stencil(const LineCell<double> &, int, const Problem &,
                                     const Scheme &);
template Matrix<Quad> line_stencil(const LineCell<Quad> &, int, const Problem &, const Scheme &);

} // namespace plume::kernels
