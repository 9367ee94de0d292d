#include <plume/fem/features/gradient_parts.h>

#include <algorithm>

namespace plume {
namespace {

/// The summands that use no quantity from this number on, and the others.
std::array<Expression, 2> split_sum(const Expression &e, int first_coupled) {
  const auto is_coupled = [&](const Expression &part) {
    const std::vector<int> used = species_in({part});
    return !used.empty() && used.back() >= first_coupled;
  };
  if (!is_coupled(e))
    return {e, 0.};
  const Expressions &parts = e.arguments();
  const Op op = e.op();
  const bool is_sum = op == Op::add || op == Op::subtract || op == Op::negate;
  const bool is_multiple = op == Op::multiply && !(is_coupled(parts[0]) && is_coupled(parts[1]));
  if (!is_sum && !is_multiple)
    return {0., e};
  std::array<Expressions, 2> halves{parts, parts};
  for (std::size_t i = 0; i < parts.size(); ++i)
    if (is_sum || is_coupled(parts[i])) {
      const auto [plain, coupled] = split_sum(parts[i], first_coupled);
      halves[0][i] = plain;
      halves[1][i] = coupled;
    }
  return {e.with_arguments(halves[0]), e.with_arguments(halves[1])};
}

} // namespace

void split_coupled_terms(Problem &problem) {
  const auto [source, coupled_source] = split_sum(problem.source, gradient_of(0, 0));
  problem.source = source;
  problem.coupled_source = coupled_source;
  if (species_in(problem.flux.components).empty())
    return;
  Expressions plain;
  for (const Expression &component : problem.flux.components) {
    const auto [own, coupled] = split_sum(component, 0);
    plain.push_back(own);
    problem.coupled_flux.push_back(coupled);
  }
  problem.flux = Flux(plain);
}

} // namespace plume
