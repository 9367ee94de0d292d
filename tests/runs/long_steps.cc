#include "../../applications/ldg_rk3/long_tableau.h"

#include <support/support.h>

namespace plume::test {
namespace {

using Weights = std::vector<Quad>;

/// The errors in the conditions of Butcher's eight trees up to order 4.
std::vector<double> defects(const Tableau &tableau, const Weights &b) {
  std::vector<double> sums{-1, -1. / 2, -1. / 3, -1. / 6, -1. / 4, -1. / 8, -1. / 12, -1. / 24};
  for (int i = 0; i < tableau.n_stages(); ++i) {
    const double c = tableau.times[i].hi;
    const double ac = tableau.second_moment(i, false).hi;
    double acc = 0;
    for (int j = 0; j < i; ++j)
      acc += (tableau.explicit_matrix[i][j] * tableau.times[j] * tableau.times[j]).hi;
    const std::array terms{1., c, c * c, ac, c * c * c, c * ac, acc, tableau.third_moment(i).hi};
    for (std::size_t k = 0; k < terms.size(); ++k)
      sums[k] += b[i].hi * terms[k];
  }
  return sums;
}

TEST(LongSteps, HaveOrderFourAndAnEstimateOfOrderThree) {
  const Tableau tableau = ldg_rk3::long_tableau();
  for (const double defect : defects(tableau, tableau.explicit_matrix.back()))
    EXPECT_NEAR(defect, 0, 1e-15);
  Weights embedded = tableau.embedded->explicit_weights;
  embedded.resize(tableau.n_stages());
  for (int j = 0; j < tableau.n_stages(); ++j)
    embedded[j] +=
        (1. - tableau.embedded->keep) * tableau.explicit_matrix[tableau.n_stages() - 2][j];
  const std::vector<double> found = defects(tableau, embedded);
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
