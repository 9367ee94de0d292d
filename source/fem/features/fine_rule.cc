#include <plume/fem/features/fine_rule.h>

#include <plume/fem/space/matrix.h>
#include <plume/mesh/point_search.h>

namespace plume {
namespace {

void pivot_on(Matrix<double> &tableau, int row, int column) {
  const double inverse = 1 / tableau(row, column);
  for (int c = 0; c < tableau.columns; ++c)
    tableau(row, c) *= inverse;
  for (int r = 0; r < tableau.rows; ++r)
    if (const double factor = tableau(r, column); r != row && factor != 0)
      Matrix<double>::add_row(-factor, &tableau(row, 0), &tableau(r, 0), tableau.columns);
}

/// Eliminates with complete pivoting. Returns each row's column, or -1 if it depends on the others.
std::vector<int> find_basis(Matrix<double> &tableau) {
  // Of a row's size. What is left below this is round-off.
  constexpr double least_pivot = 1e-9;
  std::vector<int> basis(tableau.rows, -1);
  for (int n = 0; n < tableau.rows; ++n) {
    std::tuple<double, int, int> best{least_pivot, -1, -1};
    for (int r = 0; r < tableau.rows; ++r)
      for (int c = 0; c < tableau.columns && basis[r] < 0; ++c)
        if (std::abs(tableau(r, c)) > std::get<0>(best))
          best = {std::abs(tableau(r, c)), r, c};
    const auto [size, row, column] = best;
    if (row < 0)
      break;
    pivot_on(tableau, row, basis[row] = column);
  }
  return basis;
}

/// Caratheodory's theorem: the sum of the columns is also a positive combination of no more columns
/// than there are rows. Returns its factors.
std::vector<double> combination_of_few(Matrix<double> tableau) {
  std::vector<int> basis = find_basis(tableau);
  std::vector<double> factors(tableau.columns, 1);
  for (int c = 0; c < tableau.columns; ++c) {
    if (factors[c] == 0 || ranges::contains(basis, c))
      continue;
    // The column hands its factor to the basis, until it or one of those has none left.
    double amount = factors[c];
    int leaving = -1;
    for (int r = 0; r < tableau.rows; ++r)
      if (basis[r] >= 0 && -tableau(r, c) * amount > factors[basis[r]] + 1e-12 * amount)
        std::tie(amount, leaving) = std::pair(factors[basis[r]] / -tableau(r, c), r);
    factors[c] -= amount;
    for (int r = 0; r < tableau.rows; ++r)
      if (basis[r] >= 0)
        factors[basis[r]] =
            r == leaving ? 0 : std::max(0., factors[basis[r]] + amount * tableau(r, c));
    if (leaving >= 0)
      pivot_on(tableau, leaving, basis[leaving] = c);
  }
  return factors;
}

/// Drops points, and keeps the moments of each of `values` against the basis. It drops half of some
/// groups of points at a time (Litterer and Lyons 2012). Returns the points that are left.
std::vector<int> thin_out(const std::vector<Point> &points,
                          const std::vector<const double *> &values, const Basis<double> &basis,
                          std::vector<double> &sizes) {
  const int n_moments = int_size(values) * basis.size();
  std::vector<int> left(points.size());
  ranges::iota(left, 0);
  std::vector<double> shapes(basis.size());
  for (bool is_last = false; !is_last;) {
    const int n_groups = std::min(int_size(left), 2 * n_moments);
    is_last = n_groups == int_size(left);
    const auto group_of = [&](std::size_t k) {
      return static_cast<int>(k * n_groups / left.size());
    };
    std::vector<double> masses(values.size());
    for (std::size_t j = 0; j < values.size(); ++j)
      for (const int p : left)
        masses[j] += sizes[p] * std::abs(values[j][p]);
    Matrix<double> moments(n_moments, n_groups);
    for (std::size_t k = 0; k < left.size(); ++k) {
      basis.values(points[left[k]], shapes.data());
      for (int j = 0, row = 0, group = group_of(k); j < int_size(values); ++j)
        for (const double shape : shapes)
          moments(row++, group) += sizes[left[k]] * values[j][left[k]] / masses[j] * shape;
    }
    const std::vector<double> factors = combination_of_few(std::move(moments));
    for (std::size_t k = 0; k < left.size(); ++k)
      sizes[left[k]] *= factors[group_of(k)];
    ranges::remove_erase_if(left, [&](int p) { return !(sizes[p] > 0); });
    is_last = is_last || left.empty();
  }
  return left;
}

} // namespace

FineRule::FineRule(const AdaptiveIntegral &integral, const Expressions &shapes, int of_patch)
    : patch(of_patch) {
  // Higher moments cost much, and matter little.
  constexpr int most_degree = 6;
  const Mesh &mesh = *integral.domains->mesh;
  const Element &element = integral.integrator.basis.element();
  const Basis<double> basis(
      {element.dim, element.shape, Family::P, std::min(2 * element.degree, most_degree)});
  Formulas<double> formulas(shapes);
  std::map<Point, double> marks;
  for (const AdaptiveIntegral::OnHost &result : integral.results) {
    const IntegrationDomain domain = (*integral.domains)[result.index];
    const std::vector<Point> &points = result.rule.points;
    std::vector<double> sizes = result.rule.weights;
    Places<double> places(int_size(points));
    for (int q = 0; q < places.size(); ++q) {
      const IntegrationDomain::Sample sample = domain.at(points[q]);
      places.set(q, 0, sample.position, domain.cell_info, sample.normal);
      sizes[q] *= sample.measure * mesh.weight(sample.position);
    }
    const std::vector<double> ones(points.size(), 1);
    std::vector<const double *> values{ones.data()};
    const double *const *found = formulas.evaluate(places);
    std::copy_if(found, found + shapes.size(), std::back_inserter(values), [&](const double *v) {
      return std::all_of(v, v + points.size(), [](double x) { return std::isfinite(x); }) &&
             std::any_of(v, v + points.size(), [&](double x) { return x != v[0]; });
    });
    for (const int q : thin_out(points, values, basis, sizes)) {
      Host &host = hosts[integral.domains->member(result.index)];
      host.points.push_back(domain.in_cell(points[q]));
      host.sizes.push_back(sizes[q]);
      host.samples.push_back(domain.at(points[q]));
      marks[domain.cell_info.centre] = 1;
    }
  }
  is_in_host = cell_values(marks);
}

} // namespace plume
