#include <plume/solve/implicit/frontal_factors.h>

#include <gtest/gtest.h>

#include <random>

namespace plume::test {
namespace {

/// A grid of nodes, and two more that nothing couples.
BlockPattern grid_of(int width, int height) {
  BlockPattern::Pairs pairs;
  for (int node = 0; node < width * height; ++node) {
    if (node % width > 0)
      pairs.emplace_back(node, node - 1);
    if (node >= width)
      pairs.emplace_back(node, node - width);
  }
  return {width * height + 2, pairs};
}

/// The largest error of a random solution. The large entries of a node's own block lie beside its
/// diagonal, so that rows must be swapped, and the rows' scales lie 60 decades apart.
double error_of_solve(const BlockPattern &pattern, int n, bool rounds) {
  std::mt19937 random(31);
  const auto draw = [&] { return std::uniform_real_distribution(-1., 1.)(random); };
  std::vector<double> exact(std::size_t(pattern.n_nodes()) * n);
  ranges::generate(exact, draw);
  std::vector<double> values(exact.size());
  std::vector<double> blocks;
  for (int node = 0; node < pattern.n_nodes(); ++node)
    for (int block = pattern.first(node); block < pattern.first(node + 1); ++block)
      for (int c = 0; c < n; ++c)
        for (int r = 0; r < n; ++r) {
          const bool is_large = block == pattern.first(node) && r == (c + 1) % n;
          blocks.push_back((is_large ? 6. * n : draw()) * std::pow(1e30, (node + r) % 3 - 1));
          values[node * n + r] += blocks.back() * exact[pattern.column(block) * n + c];
        }
  FrontalFactors factors(std::make_shared<FrontPlan>(pattern), n);
  EXPECT_TRUE(factors.factorize(blocks, rounds));
  factors.solve(values.data());
  double error = 0;
  for (std::size_t k = 0; k < exact.size(); ++k)
    error = std::max(std::abs(values[k] - exact[k]), error);
  return error;
}

TEST(FrontalFactors, SolveBandsAndGrids) {
  for (const auto &[width, height] : {std::pair(1, 1), {40, 1}, {3, 20}, {17, 13}})
    for (const int n : {1, 3, 10, 27}) {
      EXPECT_LT(error_of_solve(grid_of(width, height), n, false), 1e-13) << width << ' ' << n;
      EXPECT_LT(error_of_solve(grid_of(width, height), n, true), 1e-6) << width << ' ' << n;
    }
}

TEST(FrontalFactors, RefuseASingularMatrix) {
  std::vector<double> blocks{1, -1, 1, -1};
  EXPECT_FALSE(FrontalFactors(std::make_shared<FrontPlan>(BlockPattern(2, {{0, 1}})), 1)
                   .factorize(blocks, false));
}

TEST(FrontalFactors, OfAGridAreFarSmallerThanItsBand) {
  // Nested dissection leaves 7.75 n log2(width) entries in one factor (George 1973).
  constexpr int width = 128;
  EXPECT_LT(FrontPlan(grid_of(width, width)).entries(1), 2 * 7.75 * width * width * 7);
}

} // namespace
} // namespace plume::test
