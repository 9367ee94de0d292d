#include <plume/fem/problem/reading.h>
#include <plume/physics/keys.h>

namespace plume {

namespace keys {
const Key open{"Boundary conditions/Open", "",
               "What flows in has this value, what flows out has its own, and nothing diffuses. "
               "With a Flow, a side without a condition is open with 0."};
} // namespace keys

namespace {

/// The natural inflow brings its value in.
struct Open : Boundary {
  void read(const SideInput &entry, BoundaryCondition &side) const override {
    const KeyReader &reader = entry.input.reader;
    const bool is_exact = folded(entry.text) == "exact";
    if (is_exact)
      require_exact(entry.input, {}, keys::open);
    side.inflow_value = is_exact
                            ? *entry.problem.exact
                            : reader.formula(keys::open, entry.text, variables_on_sides(reader));
  }
};

const Open kind;
const Registration<BoundaryType> type{{"Open", &keys::open, &kind}};

} // namespace
} // namespace plume
