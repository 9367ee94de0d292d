#include <support/distance.h>

#include <plume/solve/implicit/krylov.h>

namespace plume::test {
namespace {

/// A x = b with diagonal matrices, whose entries are functions of the row.
class ConjugateGradient : public testing::Test {
protected:
  static constexpr int n_rows = 300;

  Vector<double> diagonal(const std::function<double(int)> &entry) const {
    Vector<double> entries = space.make_vector();
    for (int cell = 0; cell < space.mesh.n_owned; ++cell) {
      const std::array values{entry(2 * cell), entry(2 * cell + 1)};
      space.write(entries, cell, values.data());
    }
    return entries;
  }
  static Vector<double> times(const Vector<double> &entries, Vector<double> v) {
    for (std::size_t i = 0; i < v.size(); ++i)
      v[i] *= entries[i];
    return v;
  }
  /// It starts from zero, and returns the number of iterations.
  int solve(double reduction, int most_iterations, bool is_fused = false) {
    x = space.make_vector();
    r = times(a, exact);
    return ConjugateGradients(space).solve(
        {[&](Vector<double> &in, Vector<double> &out) {
           return dot(space, in, out = times(a, in));
         },
         [&](Vector<double> &in, Vector<double> &out) { out = times(preconditioner, in); },
         is_fused ? preconditioner.data() : nullptr},
        {reduction, 0, reduction, most_iterations}, r, x);
  }
  double energy_of_error() const {
    Vector<double> error = x;
    combine(space, 1, exact, -1, error);
    return std::sqrt(dot(space, error, times(a, error)) / dot(space, exact, times(a, exact)));
  }

  const Discretized<> made{rk3, "Dimension=1 | Cells=150 | Degree=1 | Initial value=0"};
  const Space<double> &space = made.space;
  const Vector<double> exact = random_vector(space, 1);
  /// Its condition number is 100.
  Vector<double> a = diagonal([](int i) { return 1 + 99. * i / (n_rows - 1); });
  Vector<double> preconditioner = diagonal([](int) { return 1; });
  Vector<double> x;
  Vector<double> r;
};

TEST_F(ConjugateGradient, TakesAnIterationForEachDistinctEigenvalue) {
  for (const int count : {1, 2, 5})
    for (const bool is_fused : {false, true}) {
      // The preconditioned matrix has the eigenvalues 1, ..., count.
      a = diagonal([&](int i) { return (1. + i) * (1 + i % count); });
      preconditioner = diagonal([](int i) { return 1 / (1. + i); });
      EXPECT_EQ(solve(1e-12, n_rows, is_fused), count);
      EXPECT_LT(distance(space, x, exact), 1e-12);
    }
}

TEST_F(ConjugateGradient, KeepsTheChebyshevBound) {
  for (const double reduction : {1e-2, 1e-5, 1e-10}) {
    // The error's energy is at most 2 q^n, with q = (sqrt(100) - 1) / (sqrt(100) + 1).
    const int n = solve(reduction, n_rows);
    EXPECT_LE(energy_of_error(), 2 * std::pow(9. / 11, n));
    // It differs from the relative residual by a factor of at most sqrt(100).
    EXPECT_LE(energy_of_error(), 10 * reduction);
  }
}

TEST_F(ConjugateGradient, AFusedDiagonalGivesTheSameIterateAndItsResidual) {
  preconditioner = diagonal([](int i) { return 1. + i % 3; });
  const int n = solve(1e-2, n_rows);
  const Vector<double> general = x;
  EXPECT_EQ(solve(1e-2, n_rows, true), n);
  EXPECT_LT(distance(space, x, general), 1e-12);
  combine(space, 1, times(a, x), 1, r);
  EXPECT_LT(distance(space, r, times(a, exact)), 100 * 1e-14);
}

TEST_F(ConjugateGradient, ThrowsAtTheIterationLimitAndOnABadMatrix) {
  a = diagonal([](int i) { return 1 + i % 5; });
  EXPECT_EQ(solve(1e-12, 5), 5);
  EXPECT_THROW(solve(1e-12, 4), NotConverged);
  a = diagonal([](int) { return -1; });
  EXPECT_THROW(solve(1e-12, 5), RunError);
  a = diagonal([](int i) { return i == 7 ? NAN : 1; });
  EXPECT_THROW(solve(1e-12, 5), NotFinite);
}

} // namespace
} // namespace plume::test
