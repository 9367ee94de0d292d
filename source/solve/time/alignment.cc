#include <plume/solve/time/alignment.h>
#include <plume/solve/time/stability_region.h>

namespace plume {
namespace {

using Column = std::vector<double>;

/// Coefficients of ten digits leave less than this of a sum that should vanish.
constexpr double vanishing = 1e-7;

bool vanishes(const Column &column) {
  return ranges::all_of(column, [](double entry) { return std::abs(entry) < vanishing; });
}

/// Row k has the least weights of the stages that give 1 for column k and 0 for the others. It is
/// empty if the columns are not independent.
Matrix<double> dual_rows(const std::vector<Column> &columns) {
  Matrix<double> basis(int_size(columns), int_size(columns[0]));
  for (int k = 0; k < basis.rows; ++k)
    ranges::copy(columns[k], &basis(k, 0));
  if (basis.rows > basis.columns)
    return {};
  const Matrix<double> dual = pseudo_inverse(transposed(basis), vanishing);
  Matrix<double> misfit = dual * transposed(basis);
  for (int k = 0; k < basis.rows; ++k)
    misfit(k, k) -= 1;
  return vanishes(misfit.entries) ? dual : Matrix<double>();
}

/// The stages of a very stiff mode, scaled to a largest entry of 1.
Column stiff_stages(const Tableau &tableau) {
  constexpr double stiffness = 1e14;
  Column stages =
      ranges::mapped(linear_stages(tableau, 0, -stiffness,
                                   std::vector<std::complex<double>>(tableau.n_stages(), 1)),
                     [](const auto &stage) { return stage.real(); });
  stages.pop_back();
  const auto [low, high] = std::minmax_element(stages.begin(), stages.end());
  const double size = std::max(-*low, *high);
  return ranges::mapped(stages, [&](double stage) { return stage / size; });
}

} // namespace

Alignment::Alignment(const Tableau &tableau)
    : n_derivatives(std::min(tableau.order, Tableau::highest_followed_order) - 1) {
  const int n = tableau.n_stages() - 1;
  const auto column = [&](Quad (*entry)(const Tableau &, int, int), int k) {
    Column all;
    for (int i = 0; i < n; ++i)
      all.push_back(entry(tableau, k, i).hi);
    return all;
  };
  const auto moment = [](const Tableau &of, int k, int i) { return of.moment(k, i, true); };
  const auto defect = [](const Tableau &of, int k, int i) { return of.defect(k, i, true); };
  // The halves' stages must have the same times.
  if (tableau.order < 3 || !vanishes(column(defect, 1)))
    return;
  std::vector<Column> shapes;
  for (int k = 0; k < n_derivatives; ++k) {
    shapes.push_back(column(moment, k));
    memory.push_back({prefix + (k == 1 ? "rate" : fmt::format("derivative {}", k)), k});
  }
  // A step does not damp a stiff mode in all of its stages, so a fit must not see one.
  const auto fit = [&] {
    std::vector<Column> all = shapes;
    all.push_back(stiff_stages(tableau));
    return dual_rows(all);
  };
  const Matrix<double> derivatives = fit();
  if (derivatives.rows == 0)
    return;
  int power = 2;
  while (power < n_derivatives && vanishes(column(defect, power)))
    ++power;
  if (power < n_derivatives) {
    shapes.push_back(column(defect, power));
    if (const Matrix<double> all = fit(); all.rows > 0) {
      of_defect.assign(&all(n_derivatives, 0), &all(n_derivatives, 0) + n);
      memory.push_back({std::string(prefix) + "defect", power});
    }
  }
  // At order 3, E itself serves only to find E' from two steps.
  is_one_step = n_derivatives == 2 && !tableau.evaluates_implicit(0);
  if (is_one_step) {
    memory.erase(memory.begin());
    n_derivatives = 1;
  }
  at_start = {int_size(memory), n};
  corrections = {n + 1, int_size(memory)};
  for (int k = 0; k < int_size(memory); ++k) {
    const bool is_derivative = k < n_derivatives;
    const Column &shape = shapes[is_derivative ? memory[k].power : k];
    of_last_slope.push_back(shape.back());
    for (int j = 0; j < n; ++j) {
      at_start(k, j) = is_derivative ? derivatives(memory[k].power, j) : 0;
      for (int i = j; i < n; ++i)
        corrections(i, k) += shape[j] * ((is_derivative ? tableau.implicit_matrix[i][j].hi : 0) -
                                         tableau.explicit_matrix[i][j].hi);
    }
  }
  for (Matrix<double> *matrix : {&at_start, &corrections})
    ranges::replace_if(
        matrix->entries, [](double entry) { return vanishes({entry}); }, 0.);
  // Beyond D / |V|^2, convection outweighs diffusion, and the data follows the explicit matrix.
  reach = largest_diffusive_step(1, [&](std::complex<double> of_explicit, double of_implicit) {
    return is_stable(tableau, of_explicit.imag(), of_implicit);
  });
  // At a Dirichlet side the defect feeds itself. Eigenvalues of LDG at degrees 1 to 4 give this.
  constexpr double share_with_sides = 0.25;
  if (!of_defect.empty())
    reach_with_defect = share_with_sides * reach;
}

/// The derivatives are those of the polynomial through the last E of each of the latest steps, in
/// Nordsieck's form. Those stages are damped, and far enough apart for a stable extrapolation.
auto Alignment::after_step(double ratio) const -> Update {
  // With ARK5(4)8L[2]SA2, this is stable on waves up to 0.8 D / |V|^2, and twice as much to 0.46.
  constexpr double share_of_defect = 0.25;
  Update update = after_trial();
  if (is_one_step)
    return update;
  ranges::fill(update.gains.entries, 0.);
  // The coefficients of the product of 1 + t / j, which vanishes at the earlier steps' ends.
  Column nodal(n_derivatives);
  nodal[0] = 1;
  for (int j = 1; j < n_derivatives; ++j)
    for (int k = j; k > 0; --k)
      nodal[k] += nodal[k - 1] / j;
  for (int k = 0; k < n_derivatives; ++k) {
    const double gain = nodal[k] * std::tgamma(k + 1) * std::pow(ratio, k);
    update.gains(k, update.gains.columns - 1) = gain;
    for (int j = 0; j < int_size(memory); ++j)
      update.carry(k, j) =
          (k <= j && j < n_derivatives ? 1 / std::tgamma(j - k + 1) : 0) - gain * of_last_slope[j];
  }
  if (!of_defect.empty()) {
    const double share = share_of_defect * std::pow(ratio, memory.back().power);
    update.carry(n_derivatives, n_derivatives) = 1 - share;
    Matrix<double>::add_row(share, of_defect.data(), &update.gains(n_derivatives, 0),
                            update.gains.columns);
  }
  return update;
}

bool Alignment::is_outdated(double last_over_step) const {
  constexpr double most_magnification = 100;
  return std::pow(last_over_step, memory[n_derivatives - 1].power) * most_magnification < 1;
}

/// Whether the powers of the matrix that takes u and the memory over a step stay bounded. Its
/// entries are complex, and each is a block of two by two here.
bool Alignment::is_stable(const Tableau &tableau, double phase, double of_implicit) const {
  constexpr int n_squarings = 10;
  constexpr double bound = 1e3;
  const std::complex<double> of_explicit(0, phase);
  const Update update = after_step(1);
  const int m = int_size(memory);
  Matrix<double> map(2 * m + 2, 2 * m + 2);
  for (int from = 0; from <= m; ++from) {
    std::vector<std::complex<double>> stages(tableau.n_stages(), 1);
    for (int i = 0; i < tableau.n_stages() && from < m; ++i)
      stages[i] = corrections(i, from);
    stages = linear_stages(tableau, of_explicit, of_implicit, stages);
    for (int to = 0; to <= m; ++to) {
      std::complex<double> entry = to == m ? stages.back() : from < m ? update.carry(to, from) : 0;
      for (int j = 0; j < update.gains.columns && to < m; ++j)
        entry += update.gains(to, j) * of_explicit * stages[j];
      map(2 * to, 2 * from) = map(2 * to + 1, 2 * from + 1) = entry.real();
      map(2 * to, 2 * from + 1) = -(map(2 * to + 1, 2 * from) = entry.imag());
    }
  }
  for (int i = 0; i < n_squarings; ++i)
    map = map * map;
  return ranges::all_of(map.entries, [](double entry) { return std::abs(entry) < bound; });
}

} // namespace plume
