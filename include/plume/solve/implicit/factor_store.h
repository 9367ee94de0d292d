#pragma once

#include <plume/solve/implicit/frontal_factors.h>

namespace plume {

/// The plans and the factors that one run of a study leaves to the next.
class FactorStore {
public:
  /// Null unless a run has made one for this pattern.
  std::shared_ptr<const FrontPlan> plan_for(const BlockPattern &pattern) const {
    const auto found =
        ranges::find_if(plans, [&](const auto &plan) { return plan->pattern == pattern; });
    return found != plans.end() ? *found : nullptr;
  }
  void keep(const std::shared_ptr<const FrontPlan> &plan) {
    // A run has one for the head and a few for its species.
    constexpr std::size_t most_plans = 4;
    if (!ranges::contains(plans, plan))
      plans.push_back(plan);
    if (plans.size() > most_plans)
      plans.pop_front();
  }

  /// It tells the matrices of one plan apart.
  using Key = std::pair<const FrontPlan *, std::size_t>;
  /// Null unless they are kept.
  std::shared_ptr<FrontalFactors> factors_for(const Key &key) const {
    const auto found = ranges::find_if(kept, [&](const auto &one) { return one.first == key; });
    return found != kept.end() ? found->second : nullptr;
  }
  /// It then drops the oldest ones, down to so many.
  void keep(const Key &key, std::shared_ptr<FrontalFactors> factors, int most) {
    kept.emplace_back(key, std::move(factors));
    while (int_size(kept) > most)
      kept.pop_front();
  }

  /// The unknowns of a field, and the fields that are solved with their terms.
  using Signature = std::pair<std::size_t, std::vector<std::pair<int, unsigned>>>;
  /// The systems that have turned to factors because those were cheaper.
  std::set<Signature> paid;

private:
  std::deque<std::shared_ptr<const FrontPlan>> plans;
  std::deque<std::pair<Key, std::shared_ptr<FrontalFactors>>> kept;
};

} // namespace plume
