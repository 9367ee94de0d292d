#include <plume/fem/term.h>
#include <plume/solve/implicit/spectrum.h>

#include <deal.II/lac/tridiagonal_matrix.h>

namespace plume {

Spectrum estimate_spectrum(const Space<double> &space, const LinearMap &a, const LinearMap &b,
                           int n_iterations) {
  // r runs through the Lanczos vectors of A B, and z = B r.
  Vector<double> r = random_vector(space, 1);
  Vector<double> previous = space.make_vector();
  Vector<double> z = space.make_vector();
  Vector<double> product = space.make_vector();
  std::vector<double> diagonal;
  std::vector<double> beside;
  for (int j = 0; j < n_iterations; ++j) {
    b(r, z);
    const double length = std::sqrt(dot(space, r, z));
    if (!(length > (j == 0 ? 0 : 1e-8 * std::abs(diagonal[0]))))
      break;
    beside.push_back(j == 0 ? 0 : length);
    combine(space, 0, r, 1 / length, r);
    a(z, product);
    diagonal.push_back(dot(space, z, product) / (length * length));
    combine(space, 1 / length, product, -beside.back(), previous);
    combine(space, -diagonal.back(), r, 1, previous);
    std::swap(r, previous);
  }
  const auto n = static_cast<unsigned>(diagonal.size());
  if (n == 0 || !std::isfinite(diagonal.back()))
    return {};
  dealii::TridiagonalMatrix<double> matrix(n, true);
  for (unsigned i = 0; i < n; ++i) {
    matrix(i, i) = diagonal[i];
    if (i > 0)
      matrix(i - 1, i) = beside[i];
  }
  matrix.compute_eigenvalues();
  return {matrix.eigenvalue(0), matrix.eigenvalue(n - 1)};
}

Spectrum diffusion_spectrum(const Discretization<double> &discretization, double time,
                            int n_iterations) {
  const Space<double> &space = discretization.space;
  Scheme scheme = discretization.scheme;
  scheme.engine = Engine::vectorized;
  // The diffusivity has its typical value.
  Problem linear = discretization.problem;
  linear.diffusivity_factor = 1.;
  linear.kirchhoff = 0.;
  const TermPointer<double> term =
      make_term<double>({space, linear, scheme}, find_registered<TermType>(terms_of(scheme)[1]));
  if (!term)
    return {};
  Operator<double> diffusion(space, {&term->residual()});
  const auto a = [&](Vector<double> &in, Vector<double> &out) {
    diffusion.apply({time}, in, out);
    combine(space, 0, out, -1, out);
  };
  const auto b = [&](Vector<double> &in, Vector<double> &out) {
    out = in;
    space.mass.solve(0, space.layout.n_batches, out.data());
  };
  return estimate_spectrum(space, a, b, n_iterations);
}

} // namespace plume
