#include <plume/base/formula/field.h>

#include <set>

namespace plume {
namespace {

Expressions place_inputs(Variables wanted = place_variables) {
  Expressions inputs;
  for (int v = 0; v < n_place_variables; ++v)
    if ((wanted & bit(static_cast<Variable>(v))) != 0)
      inputs.emplace_back(static_cast<Variable>(v));
  return inputs;
}

Expressions and_unknowns(Expressions inputs, const std::vector<int> &species) {
  inputs.emplace_back(Variable::u);
  for (const int j : species)
    inputs.push_back(Expression::species(j));
  return inputs;
}

void collect_place_parts(const Expression &e, std::set<Expression> &seen, Expressions &parts) {
  if ((e.variables() & place_variables) == 0 || !seen.insert(e).second)
    return;
  if (e.depends_only_on(place_variables))
    parts.push_back(e);
  else
    for (const Expression &argument : e.arguments())
      collect_place_parts(argument, seen, parts);
}

/// The largest subexpressions of the place alone or, if those would take too much memory, just
/// the place variables.
Expressions parts_to_store(const Expressions &outputs) {
  constexpr std::size_t most_extra_arrays = 6;
  std::set<Expression> seen;
  Expressions parts;
  for (const Expression &output : outputs)
    collect_place_parts(output, seen, parts);
  return parts.size() <= outputs.size() + most_extra_arrays ? parts
                                                            : place_inputs(variables_of(outputs));
}

} // namespace

template <class T>
Formulas<T>::Formulas(const Expressions &outputs)
    : used(species_in(outputs)), inputs(n_place_variables + 1 + used.size()),
      program(outputs, and_unknowns(place_inputs(), used)) {}

template <class T>
const T *const *Formulas<T>::evaluate(const Places<T> &places, const T *u, const T *const *others) {

  for (int v = 0; v < n_place_variables; ++v)
    inputs[v] = places.values[v].data();
  inputs[n_place_variables] = u;
  for (std::size_t i = 0; i < used.size(); ++i)
    inputs[n_place_variables + 1 + i] = others[used[i]];
  return program.run(places.size(), inputs.data());
}

template <class T>
Field<T>::Field(const Expressions &outputs, int n_blocks, int points_per_block,
                const Locate &locate)
    : block_size(points_per_block), used(species_in(outputs)), stored(parts_to_store(outputs)),
      program(outputs, and_unknowns(stored, used)), inputs(stored.size() + 1 + used.size()) {
  if (stored.empty())
    return;
  Formulas<T> parts(stored);
  Places<T> places(block_size);
  cache.expect(n_blocks * stored.size(), block_size);
  for (int block = 0; block < n_blocks; ++block) {
    locate(block, places);
    const T *const *values = parts.evaluate(places);
    for (std::size_t i = 0; i < stored.size(); ++i)
      arrays.push_back(cache.add(values[i], block_size));
  }
  cache.shrink();
}

template class Formulas<double>;
template class Formulas<Simd>;
template class Formulas<Quad>;
template class Formulas<QuadSimd>;
template class Field<Simd>;
template class Field<QuadSimd>;

} // namespace plume
