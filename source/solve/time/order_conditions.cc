#include <plume/solve/time/butcher.h>

namespace plume {
namespace {

/// Papers print coefficients to ten digits or more.
constexpr double condition_tolerance = 1e-9;

/// A rooted tree, with its elementary weight at each stage.
struct Tree {
  int order = 1;
  /// The density, over the order.
  long density = 1;
  /// A bit for each half that it has.
  unsigned halves = 0;
  std::vector<double> weights;
  std::string text{};
  bool is_product = false;
  /// The number of its last branch, so that each set of branches comes once.
  std::size_t last_branch = 0;
};

double weighted_sum(const Tableau::Weights &row, const std::vector<double> &values) {
  Quad sum;
  for (std::size_t j = 0; j < row.size(); ++j)
    sum += row[j] * values[j];
  return sum.hi;
}

std::string factor_text(const Tree &tree) {
  return tree.is_product ? '(' + tree.text + ')' : tree.text;
}

std::string suffix_of(const Tableau &tableau, bool implicit) {
  return !tableau.is_implicit() ? "" : implicit ? "_I" : "_E";
}

/// The tree below a new root, by way of one half's matrix.
Tree branch_of(const Tree &tree, const Tableau &tableau, bool implicit) {
  const std::string suffix = suffix_of(tableau, implicit);
  return {tree.order, tree.density * tree.order, tree.halves | (implicit ? 2U : 1U),
          ranges::mapped(tableau.matrix(implicit),
                         [&](const auto &row) { return weighted_sum(row, tree.weights); }),
          tree.order == 1 ? 'c' + suffix : 'A' + suffix + ' ' + factor_text(tree)};
}

Tree with_branch(Tree tree, const Tree &branch, std::size_t number) {
  tree.is_product = tree.order > 1;
  tree.text += (tree.is_product ? " * " : "") + branch.text;
  tree.order += branch.order;
  tree.density *= branch.density;
  tree.halves |= branch.halves;
  ranges::transform(tree.weights, branch.weights, tree.weights.begin(), std::multiplies<>());
  tree.last_branch = number;
  return tree;
}

} // namespace

std::optional<FailedCondition> failed_condition(const Tableau &tableau, int order,
                                                bool of_embedded) {
  const int last = tableau.n_stages() - 1;
  std::vector<Tree> trees{{1, 1, 0, std::vector<double>(last + 1, 1.)}};
  std::vector<Tree> branches;
  std::optional<FailedCondition> failed;
  for (int n = 1; n <= order && !failed; ++n) {
    const std::size_t n_smaller = n > 1 ? trees.size() : 0;
    for (std::size_t t = 0; t < n_smaller; ++t)
      for (std::size_t b = trees[t].last_branch;
           b < branches.size() && trees[t].order + branches[b].order <= n; ++b)
        if (trees[t].order + branches[b].order == n)
          trees.push_back(with_branch(trees[t], branches[b], b));
    for (int half = 0; half < (tableau.is_implicit() ? 2 : 1); ++half) {
      const bool implicit = half == 1;
      const Tableau::Weights b =
          tableau.butcher_row(of_embedded ? *tableau.embedded : tableau.rows[last], last, implicit);
      for (std::size_t t = n_smaller; t < trees.size(); ++t) {
        const Tree &branch = branches.emplace_back(branch_of(trees[t], tableau, implicit));
        const double value = weighted_sum(b, trees[t].weights);
        const double expected = 1. / static_cast<double>(branch.density);
        const bool couples = branch.halves == 3;
        if (std::abs(value - expected) <= condition_tolerance ||
            (failed && (couples || !failed->couples)))
          continue;
        const std::string weights = 'b' + suffix_of(tableau, implicit);
        failed = {
            n, couples,
            n == 1 ? fmt::format("sum({}) = 1", weights)
                   : fmt::format("{} . {} = 1/{}", weights, factor_text(trees[t]), branch.density),
            value, expected};
      }
    }
  }
  return failed;
}

} // namespace plume
