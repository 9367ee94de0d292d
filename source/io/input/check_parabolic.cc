#include <plume/base/formula/calculus.h>
#include <plume/io/input/read_problem.h>

#include <deal.II/lac/lapack_full_matrix.h>

namespace plume {
namespace {

/// Of species i by the gradient of species j, along one axis.
Expression cross_diffusivity(const Problem &problem, int i, int j, int d) {
  Expression flux = problem.coupled_flux.empty() ? 0. : problem.coupled_flux[d];
  flux = flux - problem.diffusivity_factor * problem.diffusivity.entry(d, d) *
                    Expression::species(gradient_of(i, d));
  return -derivative(flux, Expression::species(gradient_of(j, d))) / problem.capacity;
}

/// The least real part, over the largest magnitude.
double least_eigenvalue(const double *const *entries, unsigned n) {
  dealii::LAPACKFullMatrix<double> matrix(n, n);
  for (unsigned k = 0; k < n * n; ++k)
    matrix(k / n, k % n) = std::isfinite(entries[k][0]) ? entries[k][0] : 0;
  matrix.compute_eigenvalues();
  double least = 0;
  double largest = 0;
  for (unsigned k = 0; k < n; ++k) {
    least = std::min(least, matrix.eigenvalue(k).real());
    largest = std::max(largest, std::abs(matrix.eigenvalue(k)));
  }
  return least < -1e-9 * largest ? least : 0;
}

} // namespace

void check_parabolic(const Reader &reader, const std::vector<Problem> &problems, const Mesh &mesh,
                     double start) {
  if (ranges::all_of(problems, [](const Problem &one) { return one.coupled_flux.empty(); }))
    return;
  // A potential has no rate of its own, and so takes no part.
  std::vector<int> stored;
  std::map<Expression, Expression> initial;
  for (int j = 0; j < int_size(problems); ++j) {
    if (!problems[j].is_potential)
      stored.push_back(j);
    initial[Expression::species(j)] = problems[j].initial_value;
    for (int d = 0; d < mesh.dim; ++d)
      initial[Expression::species(gradient_of(j, d))] = derivative(problems[j].initial_value, d);
  }
  for (int d = 0; d < mesh.dim && !stored.empty(); ++d) {
    Expressions entries;
    for (const int i : stored) {
      initial[Variable::u] = problems[i].initial_value;
      for (const int j : stored)
        entries.push_back(substitute(cross_diffusivity(problems[i], i, j, d), initial));
    }
    Formulas<double> formulas(entries);
    formulas.set_time(start);
    Places<double> centre(1);
    mesh.comm.together([&] {
      for (int cell = 0; cell < mesh.n_owned; ++cell) {
        centre.set(0, 0, mesh.centre(cell), mesh.cell_info(cell));
        const double least = least_eigenvalue(formulas.evaluate(centre), stored.size());
        if (least < 0)
          reader.fail(keys::flux,
                      "the system is not parabolic, so it has no stable solution: at {}, the "
                      "matrix of its diffusivities over the capacities has the eigenvalue {:.4g}",
                      point_text(mesh.centre(cell), mesh.dim), least);
      }
    });
  }
}

} // namespace plume
