#include <plume/base/formula/calculus.h>
#include <plume/fem/problem/reading.h>
#include <plume/physics/interfaces.h>
#include <plume/physics/keys.h>

namespace plume {
namespace {

const Key key{"Interfaces/Source", "",
              "What a unit of area makes in a unit of time, as in `chip/sink: 3e4`, or with the "
              "name of an inner surface. It may use the first side's values. With a Resistance, "
              "half goes to each side."};
const std::string name = "interface source";

/// The sides gain q1 and q2, the halves of the source. The flux J through the law's resistance is
/// then the first side's outflow plus q1, and the second side's inflow less q2. So the mean of
/// those fluxes shifts by w1 q1 - w2 q2, and R = <q1, v1> + <q2, v2> - <J, [v]>.
class InterfaceSource : public InterfaceIntegrand<InterfaceSource> {
public:
  InterfaceSource(const Equation &equation, const Interface &given, const TermFormula &source)
      : InterfaceIntegrand(equation, given), place{source.regions, source.surface},
        rate(read_inside(source.formula)),
        is_first(read(place.surface >= 0 ? 0.5 : in_region(place.regions[0], 1., 0.))),
        takes_either(!law.ties_traces && source.formula.depends_on(Variable::u)) {
    produces_on_faces = true;
  }

  bool covers(const Face &face) const override {
    return lies_on(mesh, face, place) && law_on(mesh, problem, face) == &law;
  }

  /// A species that lives on one side only gets all of it there.
  template <class T>
  void face(const At<T> &inner, const At<T> &outer) const {
    const Sides<T> sides = sides_of(inner, outer);
    const auto seen = [&](const At<T> &at, const T &weight) {
      return select(weight > T{}, weight * at(rate), T{});
    };
    // Where u is continuous, the side that conducts better knows its value better.
    const auto is_weighed =
        sides.average.inner + sides.average.outer > splat<T>(takes_either ? 0 : 2);
    const T whole = seen(inner, select(is_weighed, sides.average.outer, inner(is_first))) +
                    seen(outer, select(is_weighed, sides.average.inner, outer(is_first)));
    const T each = whole / larger<T>(inner(share) + outer(share), splat<T>(1));
    const std::array<T, 2> gains{each * inner(share), each * outer(share)};
    const T flux = couple(inner, outer, sides, T{},
                          sides.average.inner * gains[0] - sides.average.outer * gains[1]);
    inner.submit_value(gains[0] - flux);
    outer.submit_value(gains[1] + flux);
  }

private:
  const Interface place;
  const Input rate;
  const Input is_first;
  /// Whether the formula uses only a u that is continuous.
  const bool takes_either;
  const Input share = read(problem.at_home(1.));
};

Form make(const Equation &equation) {
  const Problem &problem = equation.problem;
  Form form{{other_part, "Interfaces/Source"}};
  Variables variables = 0;
  for (const TermFormula &source : problem.term_formulas)
    for (const Interface &law : problem.interfaces)
      // A surface may cross the contact of two regions, and either's law may hold there.
      if (source.term == name &&
          (source.surface >= 0 || law.surface >= 0 ||
           std::is_permutation(law.regions.begin(), law.regions.end(), source.regions.begin()))) {
        const Variables own = variables_in_law(problem, law);
        form.integrands.emplace_back(std::make_shared<InterfaceSource>(equation, law, source))
            ->linearity = is_affine(source.formula) && (own & bit(Variable::u)) == 0
                              ? Integrand::affine
                              : Integrand::nonlinear;
        variables |= own | source.formula.variables();
      }
  const bool is_given = (variables & bit(Variable::u)) == 0;
  form.traits.is_diffusive = form.traits.is_symmetric = form.traits.has_known_rate = is_given;
  form.traits.freezes = !is_given && (variables & bit(Variable::t)) != 0;
  return form;
}

/// Refuses a formula that would read a species where it does not live.
void check_homes(const ProblemInput &input, const Expression &formula, int first_region) {
  const KeyReader &reader = input.reader;
  const auto check = [&](const Parameters &parameters, const std::string &species) {
    const std::vector<bool> homes =
        home_regions_in(reader, parameters.get(keys::home_regions), input.coarse);
    if (!homes.empty() && (first_region < 0 ? reader.species().size() > 1 : !homes[first_region]))
      reader.fail(key,
                  "it takes the first side's values, but {} may not live there. Name two regions, "
                  "with its own first",
                  species);
  };
  if (!derivative(formula, Variable::u).is(0))
    check(reader.parameters, "u");
  for (const int j : species_in({formula}))
    check(reader.common->parameters.for_species(reader.species()[j]), reader.species()[j]);
}

/// A place without a resistance gets a law all the same, as the flux jumps there. Species that
/// react with each other must all read the same trace.
void read(const ProblemInput &input, Problem &problem) {
  const KeyReader &reader = input.reader;
  const Touching touching = reader.is_empty(key) ? Touching() : touching_regions(input.coarse);
  for (const auto &[names, text] : reader.entries(key))
    for (const std::string &label : names)
      for (const Interface &place : places_of(reader, key, input.coarse, touching, label)) {
        const Expression formula = reader.formula(key, text, reader.space_time | bit(Variable::u));
        check_homes(input, formula, place.regions[0]);
        Interface &law = problem.law_at(place);
        if (std::exchange(law.follows_flow, true))
          reader.fail(key, "\"{}\" has two entries", label);
        law.ties_traces =
            formula.depends_on(Variable::u) &&
            (reader.species().size() > 1 || !law.resistance.is(0) || !law.partition.is(1));
        problem.term_formulas.push_back({name, formula, place.regions, place.surface});
      }
}

const Registration<TermType> term{{name, make}};
const Registration<KeyReading> reading{{"source on interfaces", KeyReading::sources, read}};

} // namespace
} // namespace plume
