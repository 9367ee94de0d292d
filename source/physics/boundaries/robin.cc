#include <plume/fem/problem/reading.h>
#include <plume/physics/keys.h>

namespace plume {

namespace keys {
const Key robin{"Boundary conditions/Robin", "", "D grad u . n + a u = g."};
const Key robin_coefficient{"Boundary conditions/Robin coefficient", "",
                            "a >= 0, in length/time, for each side with a Robin condition: "
                            "entries, or one formula for all."};
} // namespace keys

namespace {

struct Robin : Boundary {
  bool has_coefficient() const override { return true; }

  void read_coefficients(const ProblemInput &input, const std::vector<bool> &is_on_axis,
                         std::vector<BoundaryCondition> &conditions) const override {
    const KeyReader &reader = input.reader;
    const Key &key = keys::robin_coefficient;
    const std::string &text = reader.text(key);
    const bool is_one_formula = !text.empty() && text.find(':') >= text.find('?');
    Claims claims(reader, input.coarse.boundaries, "boundary");
    claims.add(key, is_one_formula ? std::vector<KeyReader::Entry>{{{"all"}, text}}
                                   : reader.entries(key));
    for (int patch = 0; patch < int_size(conditions); ++patch) {
      BoundaryCondition &side = conditions[patch];
      const auto &claim = claims.of(patch);
      if (side.kind == this && claim)
        side.coefficient =
            reader.formula(key, claim->value, variables_on_sides(reader) | bit(Variable::u));
      else if (side.kind == this && !is_on_axis[patch])
        reader.fail(keys::robin, "the side {} also needs an entry in Robin coefficient",
                    claims.label(patch));
      else if (claim && !claim->is_for_all() && side.kind != &natural() &&
               (reader.common == nullptr || reader.parameters.is_own(key)))
        reader.fail(key, "the side {} has no Robin condition", claims.label(patch));
    }
  }
};

const Robin kind;
const Registration<BoundaryType> type{{"Robin", &keys::robin, &kind}};

} // namespace
} // namespace plume
