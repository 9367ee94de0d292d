#include <plume/fem/problem/reading.h>
#include <plume/physics/unconfined.h>

/// Sides on which the flow itself decides how much water passes.
namespace plume {
namespace {

const Key seepage_key{"Flow/Seepage", "",
                      "Sides through which water leaves where its pressure would be positive, as "
                      "in `right, top`. A Head on the same side holds up to its own level."};
const Key drainage_key{"Flow/Free drainage", "",
                       "Sides through which water falls out under gravity alone, as in `bottom`."};
const Key rain_key{"Flow/Rain", "",
                   "On sides: volume per horizontal area and time, as in `top: 1e-6`. It enters "
                   "until the surface ponds, and then runs off."};
const std::string name = "seepage";
const std::string drainage_name = "free drainage";

/// R(h) = <g(h), v>, with the inflow g of each patch.
class FreeSides : public IntegrandOf<FreeSides> {
public:
  FreeSides(const Equation &equation, Expressions of_patches)
      : IntegrandOf(equation), inflows(std::move(of_patches)) {
    Formula formula;
    formula.by_patch = inflows;
    inflow = read(formula);
  }

  bool covers(const Face &face) const override { return !inflows[face.patch].is(0); }

  template <class T>
  void boundary(const At<T> &at) const {
    at.submit_value(at(inflow));
  }

private:
  const Expressions inflows;
  Input inflow;
};

/// (K e) . n where that points inwards, with e upwards.
Expression drainage(const Problem &head) {
  Expressions up(head.dim);
  up.back() = 1.;
  return head.diffusivity_factor * call(Op::min, normal_part(head.diffusivity.times(up)), 0.);
}

Form make(const Equation &equation) {
  const Problem &head = equation.problem;
  // Under a water table, a layer conducts by its wet share. On a wall that must vanish, as the
  // pressure does, so the wall drains to half a layer below each point.
  const auto *table = head.data_of<WaterTable>();
  const Expression rise = table != nullptr ? steepness_of_side(head) * table->thickness / 2. : 0.;
  Expressions inflows(head.n_patches());
  for (const TermFormula &entry : head.term_formulas)
    if (entry.term == name || entry.term == drainage_name)
      inflows[entry.patch] =
          inflows[entry.patch] + (entry.term == name
                                      ? substitute(entry.formula, Variable::u, Variable::u + rise)
                                      : drainage(head));
  if (ranges::all_of(inflows, [](const Expression &inflow) { return inflow.is(0); }))
    return {};
  return {{other_part, "Flow/Seepage, Rain or Free drainage"},
          {std::make_shared<FreeSides>(equation, inflows)}};
}

void read(const FlowInput &input, std::vector<Problem> &problems) {
  const KeyReader &reader = input.reader;
  Problem &head = problems.back();
  const Expression to_surface =
      open_conductance(head, input.coarse) * (elevation(head) - Variable::u);
  for (const Key *key : {&rain_key, &drainage_key, &seepage_key}) {
    Claims claims(reader, input.coarse.boundaries, "boundary");
    claims.add(*key, key == &rain_key
                         ? reader.entries(*key)
                         : std::vector<KeyReader::Entry>{
                               {split(replaced(reader.text(*key), ";", ","), ','), ""}});
    for (int patch = 0; patch < head.n_patches(); ++patch) {
      const auto &claim = claims.of(patch);
      const bool has_head = head.boundaries[patch].holds_value();
      if (!claim || (has_head && key != &seepage_key && claim->is_for_all()))
        continue;
      if (has_head && key != &seepage_key)
        reader.fail(*key, "the side {} has a Head already", claims.label(patch));
      const Expression most = key == &rain_key
                                  ? reader.formula(*key, claim->value, reader.space_time) *
                                        call(Op::max, normal_component(reader.dim - 1), 0.)
                                  : 0.;
      head.term_formulas.push_back(
          {key == &drainage_key ? drainage_name : name,
           key == &drainage_key ? drainage(head) : call(Op::min, most, to_surface),
           {-1, -1},
           -1,
           patch});
    }
  }
}

/// A water table has found the wet part of its sides already.
void fit(const Equation &equation, Problem &head,
         std::map<std::string, std::string> & /*warnings*/) {
  for (int patch = 0; patch < head.n_patches() && head.is_head; ++patch)
    if (head.boundaries[patch].holds_value() &&
        ranges::any_of(head.term_formulas, [&](const auto &entry) { return entry.patch == patch; }))
      hold_wet_part(head, *equation.mesh.coarse, patch,
                    call(Op::less_equal, elevation(head), head.boundaries[patch].data));
}

const Registration<FlowReading> reading{{name, read}};
const Registration<MeshFitting> fitting{{name, fit, 2}};
const Registration<TermType> term{{name, make}};

} // namespace
} // namespace plume
