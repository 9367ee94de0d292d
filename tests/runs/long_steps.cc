#include "../../applications/ldg_rk3/long_tableau.h"

#include <support/support.h>

namespace plume::test {
namespace {

/// The errors in the conditions of Butcher's eight trees up to order 4.
std::vector<double> defects(const Tableau &tableau, const Tableau::Weights &b) {
  std::vector<double> sums{-1, -1. / 2, -1. / 3, -1. / 6, -1. / 4, -1. / 8, -1. / 12, -1. / 24};
  for (int i = 0; i < tableau.n_stages(); ++i) {
    const double c = tableau.times[i].hi;
    const double ac = tableau.moment(2, i, false).hi;
    double acc = 0;
    for (int j = 0; j < i; ++j)
      acc += (tableau.matrix(false)[i][j] * tableau.times[j] * tableau.times[j]).hi;
    const std::array terms{1.,        c,      c * c, ac,
                           c * c * c, c * ac, acc,   tableau.moment(3, i, false).hi};
    for (std::size_t k = 0; k < terms.size(); ++k)
      sums[k] += b[i].hi * terms[k];
  }
  return sums;
}

/// The check of a user's tableau allows for printed digits, so this has conditions of its own.
TEST(LongSteps, HaveOrderFourAndAnEstimateOfOrderThree) {
  const Tableau tableau = ldg_rk3::long_tableau();
  for (const double defect : defects(tableau, tableau.matrix(false).back()))
    EXPECT_NEAR(defect, 0, 1e-15);
  const std::vector<double> found =
      defects(tableau, tableau.butcher_row(*tableau.embedded, tableau.n_stages() - 1, false));
  for (int k = 0; k < 4; ++k)
    EXPECT_NEAR(found[k], 0, 1e-15);
  // The estimate sees the error of u' = f(t), and that of u' = u.
  EXPECT_GT(std::abs(found[4]), 1e-3);
  EXPECT_GT(std::abs(found[7]), 1e-3);
}

const Keys wave = "Dimension=1 | Cells=20 | Velocity=1 | End=4 | Exact solution=sin(2*pi*(x - t))";

TEST(LongSteps, AreFewerAndNoLessAccurate) {
  for (const char *degree : {"Degree=2", "Degree=3", "Degree=4"})
    for (const char *more : {"Periodic=x", "Dirichlet=all: exact", "Periodic=x | Diffusivity=1e-3"})
      for (const Application application : {rk3, imex}) {
        const Keys keys = wave << degree << more << "Source=manufactured | Bounds=none";
        const Results plain = run(application, keys << "Order=3");
        const Results chosen = run(application, keys);
        EXPECT_LT(chosen.at("steps"), 0.4 * plain.at("steps")) << keys.text;
        EXPECT_LT(chosen.at("l2"), 1.02 * plain.at("l2")) << keys.text;
        EXPECT_LT(mass_imbalance(), 1e-12) << keys.text;
      }
}

/// Upwind DG never gains in the L2 norm, and a jump stirs all of its modes.
TEST(LongSteps, AreStable) {
  for (int degree = 1; degree <= 8; ++degree) {
    const Keys keys = "Dimension=1 | Periodic=x | Cells=20 | Velocity=1 | End=10 | Bounds=none | "
                      "Initial value=x < 0.52 | Time/Tolerance=0.1";
    const double plain = run(rk3, keys.with("Degree", degree) << "Order=3").at("steps");
    EXPECT_LT(run(rk3, keys.with("Degree", degree)).at("steps"), 0.35 * plain) << degree;
    const std::vector<double> norms = column("history.csv", "l2_norm");
    EXPECT_LE(norms.back(), norms[norms.size() / 2]) << degree;
  }
}

TEST(LongSteps, LeaveThePapersMethodAndTheLimitersAlone) {
  const Keys keys = wave << "Periodic=x";
  for (const char *key : {"Scheme=paper", "Bounds=-1, 1", "Shock capturing=on", "Precision=quad",
                          "Numerical flux=weighted | Convection weight=0.5"})
    EXPECT_EQ(run(rk3, keys << key).at("l2"), run(rk3, keys << key << "Order=3").at("l2")) << key;
}

} // namespace
} // namespace plume::test
