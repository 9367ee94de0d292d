#include <plume/base/text.h>
#include <plume/solve/implicit/newton.h>

namespace plume {
namespace {

/// The cell where v is largest or not finite, in words. Returns that size too.
std::pair<double, std::string> worst_cell(const Space<double> &space, const Vector<double> &v,
                                          const Vector<double> &u) {
  Extreme worst;
  double value = -HUGE_VAL;
  for (int cell = 0; cell < space.mesh.n_owned; ++cell) {
    double size = 0;
    for (int i = 0; i < space.n; ++i)
      size += std::abs(space.coefficient(v, cell, i)) / space.mesh.volumes[cell];
    if (size = std::isfinite(size) ? size : HUGE_VAL; size > worst.value) {
      worst = {size, space.mesh.centre(cell)};
      value = space.coefficient(u, cell, 0);
    }
  }
  const Extreme of_all = worst.over(space.mesh.comm);
  return {of_all.value,
          fmt::format("near {}, where u is about {:.4g}", point_text(of_all.place, space.mesh.dim),
                      space.mesh.comm.max(worst.place == of_all.place ? value : -HUGE_VAL))};
}

} // namespace

std::string blame(StageEquations &equations, const Vectors &u, const Vectors &residual) {
  const Space<double> &space = equations.space;
  const auto of_field = [&](int i) {
    return equations.system.size() > 1 ? fmt::format(" of species {}", equations.number(i) + 1)
                                       : "";
  };
  std::set<std::string> nonlinear;
  std::pair<double, std::string> largest{-1, ""};
  for (int i = 0; i < equations.size(); ++i) {
    for (Term<double> *term : equations.terms(i)) {
      Vector<double> own = space.make_vector();
      add_values(term->residual(), space, equations.stage_at(i, u), u[i], own);
      if (const auto [size, place] = worst_cell(space, own, u[i]); size == HUGE_VAL)
        return fmt::format("{}{} yields NaN or infinity {}", term->traits.key, of_field(i), place);
      if (!term->traits.is_linear)
        nonlinear.insert(term->traits.key + of_field(i));
    }
    auto own = worst_cell(space, residual[i], u[i]);
    own.first /= std::max(largest_deviation(space, u[i]), 1e-300);
    largest = std::max(largest, own);
  }
  return "the residual is largest " + largest.second +
         (nonlinear.empty() ? ""
                            : ". Look at " + joined({nonlinear.begin(), nonlinear.end()}, " and "));
}

} // namespace plume
