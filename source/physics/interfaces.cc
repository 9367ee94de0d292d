#include <plume/fem/features/data_range.h>
#include <plume/fem/problem/reading.h>
#include <plume/physics/interfaces.h>
#include <plume/physics/keys.h>

namespace plume {

namespace keys {
const Key resistance{"Interfaces/Resistance", "",
                     "R, as in `chip/sink: 2e-4`, or with the name of an inner surface. The flux "
                     "from chip to sink is (u_chip - u_sink / K) / R. It may use the first "
                     "side's values."};
const Key partition{"Interfaces/Partition", "",
                    "K, as in `water/membrane: 3.5`. At rest, u_membrane = K u_water."};
const Key home_regions{"Interfaces/Regions", "",
                       "For a species: the regions that hold it, as in `pellet, film`. Nothing "
                       "crosses their edge, and it is 0 elsewhere. Empty: all."};
} // namespace keys

namespace {

class InterfaceLaw : public InterfaceIntegrand<InterfaceLaw> {
public:
  /// Beside a constraint it reads the given value, so that it stays symmetric.
  InterfaceLaw(const Equation &equation, const Interface &given, bool at_constraints)
      : InterfaceIntegrand(equation, given), is_at_constraints(at_constraints),
        u(read(at_constraints ? problem.constrained(Variable::u) : Expression(Variable::u))) {}

  bool covers(const Face &face) const override {
    const auto is_held = [&](const FaceSide &side) {
      return problem.constraint_in(mesh.region(side.cell)) >= 0;
    };
    return InterfaceIntegrand::covers(face) &&
           (is_held(face.inner) || is_held(face.outer)) == is_at_constraints;
  }

  template <class T>
  void face(const At<T> &inner, const At<T> &outer) const {
    const Sides<T> sides = sides_of(inner, outer);
    const T mean = -(sides.average.inner * dot(sides.conormals[0], inner(grad_u)) +
                     sides.average.outer * dot(sides.conormals[1], outer(grad_u)));
    submit_flux(inner, outer,
                couple(inner, outer, sides, inner(u) - outer(u) / inner(partition), mean));
  }

private:
  const bool is_at_constraints;
  const Input u;
  const VectorInput grad_u = read_gradient(field);
};

Form make(const Equation &equation) {
  return interface_laws(equation, false);
}

/// The partition comes first, and says which side is the first.
void read_interfaces(const ProblemInput &input, Problem &problem) {
  const KeyReader &reader = input.reader;
  const CoarseMesh &coarse = input.coarse;
  for (const Key *key : {&keys::partition, &keys::resistance}) {
    const Touching touching = reader.is_empty(*key) ? Touching() : touching_regions(coarse);
    std::set<std::array<int, 3>> seen;
    for (const auto &[names, text] : reader.entries(*key)) {
      const Expression value = reader.formula(*key, text, reader.space_time | bit(Variable::u));
      const double greatest = range_of(value, coarse, {-HUGE_VAL, HUGE_VAL}).high;
      if (greatest < 0 || (greatest == 0 && key == &keys::partition))
        reader.fail(*key, "it must be positive, but it is {}", text);
      for (const std::string &name : names)
        for (const Interface &place : places_of(reader, *key, coarse, touching, name)) {
          Interface *law = &problem.law_at(place);
          if (!seen.insert(place.place()).second)
            reader.fail(*key, "\"{}\" has two entries", name);
          if (law->regions != place.regions)
            reader.fail(*key,
                        "\"{}\" has its regions in another order in Partition. R counts in the "
                        "first one's u, so use one order",
                        name);
          (key == &keys::partition ? law->partition : law->resistance) = value;
        }
    }
  }
  problem.home_regions = home_regions_in(reader, reader.text(keys::home_regions), coarse);
}

/// Makes a problem that is otherwise whole keep u = 0 outside its home regions.
void confine(const ProblemInput &input, Problem &problem) {
  const KeyReader &reader = input.reader;
  const CoarseMesh &coarse = input.coarse;
  if (problem.home_regions.empty())
    return;
  if (problem.solute)
    reader.fail(keys::home_regions, "the Flow would carry the species out of its regions. Give it "
                                    "a Velocity of its own, such as 0");
  const auto at_home = [&](Expression &formula, const Expression &elsewhere = 0.) {
    formula = problem.at_home(formula, elsewhere);
  };
  // Elsewhere, a decay gives a steady equation its one solution.
  const double rate = range_of(problem.diffusivity.entries[0], coarse, {0, 0}).high /
                      std::pow(norm(coarse.upper - coarse.lower), 2);
  at_home(problem.source, input.is_steady || problem.is_potential
                              ? -(std::isnormal(rate) ? rate : 1.) * Expression(Variable::u)
                              : 0.);
  at_home(problem.initial_value);
  if (problem.exact)
    at_home(*problem.exact);
  for (Expression &entry : problem.diffusivity.entries)
    at_home(entry);
  for (BoundaryCondition &side : problem.boundaries) {
    for (Expression *formula : {&side.data, &side.coefficient, &side.coupled_data})
      at_home(*formula);
    if (side.inflow_value)
      at_home(*side.inflow_value);
  }
}

const Registration<TermType> term{{"interfaces", make}};
const Registration<KeyReading> laws{{"interfaces", KeyReading::coefficients, read_interfaces}};
const Registration<KeyReading> homes{{"home regions", KeyReading::regions, confine}};

} // namespace

Form interface_laws(const Equation &equation, bool at_constraints) {
  const Problem &problem = equation.problem;
  if (!problem.has_diffusion())
    return {};
  Form form{{diffusion_part, "a law of Interfaces"}};
  Variables variables = 0;
  bool has_plain = false;
  for (const Interface &law : problem.interfaces) {
    if (is_plain(law) && std::exchange(has_plain, true))
      continue;
    const Variables own = variables_in_law(problem, law);
    form.integrands.emplace_back(std::make_shared<InterfaceLaw>(equation, law, at_constraints))
        ->linearity = (own & bit(Variable::u)) != 0 ? Integrand::nonlinear
                      : at_constraints              ? Integrand::affine
                                                    : Integrand::linear;
    variables |= own;
  }
  form.traits.freezes = (variables & bit(Variable::t)) != 0;
  form.traits.is_symmetric = (variables & bit(Variable::u)) == 0 && !problem.has_partition();
  form.traits.is_diffusive = form.traits.is_symmetric && !form.traits.freezes &&
                             ranges::all_of(problem.interfaces, [&](const Interface &law) {
                               return crossing_speed(problem, law).is(0);
                             });
  return form;
}

std::vector<bool> home_regions_in(const KeyReader &reader, const std::string &text,
                                  const CoarseMesh &coarse) {
  std::vector<bool> is_home;
  for (const std::string &name : split(replaced(text, ";", ","), ',')) {
    is_home.resize(coarse.regions.n_parts());
    for (const int part : parts_of_region(reader, keys::home_regions, coarse.regions, name))
      is_home[part] = true;
  }
  return is_home;
}

Touching touching_regions(const CoarseMesh &coarse) {
  Touching touching;
  for (int i = 0; i < int_size(coarse.links); ++i)
    if (coarse.links[i].neighbor >= 0)
      touching.emplace(coarse.region_of(i / coarse.reference.n_faces()),
                       coarse.region_of(coarse.links[i].neighbor));
  return touching;
}

std::vector<Interface> places_of(const KeyReader &reader, const Key &key, const CoarseMesh &coarse,
                                 const Touching &touching, const std::string &name) {
  std::vector<Interface> places;
  if (const int group = coarse.interior_faces.find(name); group >= 0) {
    if (&key == &keys::partition)
      reader.fail(key,
                  "the surface \"{}\" does not say which side is the first. Name its two regions, "
                  "as in water/membrane",
                  name);
    for (const int part : coarse.interior_faces.parts_in(group))
      places.push_back({{-1, -1}, part});
    return places;
  }
  const std::vector<std::string> sides = split(name, '/');
  if (sides.size() != 2)
    reader.fail(key,
                "\"{}\" is neither two regions with a slash, nor an inner surface. The mesh has "
                "the regions: {}; and the surfaces: {}",
                name, joined(coarse.regions.labels()),
                coarse.interior_faces.groups.empty() ? "none"
                                                     : joined(coarse.interior_faces.labels()));

  for (const int first : parts_of_region(reader, key, coarse.regions, sides[0]))
    for (const int second : parts_of_region(reader, key, coarse.regions, sides[1]))
      if (first != second && touching.count({first, second}) != 0)
        places.push_back({{first, second}});
  if (places.empty())
    reader.fail(key, "the regions {} and {} do not touch", sides[0], sides[1]);
  return places;
}

} // namespace plume
