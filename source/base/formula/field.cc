#include <plume/base/formula/calculus.h>
#include <plume/base/formula/coefficient.h>
#include <plume/base/formula/field.h>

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

template <class T>
Expressions quick(const Expressions &formulas) {
  return std::is_same_v<Scalar<T>, double> ? with_region_tables(formulas) : formulas;
}

bool is_changing(const Expression &e) {
  return e.op() == Op::sample && e.coefficient()->revision() != nullptr;
}

void collect_place_parts(const Expression &e, std::set<Expression> &seen, Expressions &parts) {
  if ((e.variables() & place_variables) == 0 || !seen.insert(e).second || is_changing(e))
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
  if (parts.size() > outputs.size() + most_extra_arrays)
    parts = place_inputs(variables_of(outputs));
  const Expressions in_time = parts_of(outputs, bit(Variable::t));
  std::copy_if(in_time.begin(), in_time.end(), std::back_inserter(parts), is_changing);
  return parts;
}

} // namespace

template <class T>
Formulas<T>::Formulas(const Expressions &outputs)
    : used(species_in(outputs)), inputs(n_place_variables + 1 + used.size()),
      program(quick<T>(outputs), and_unknowns(place_inputs(), used)) {}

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
                const Locate &locate, StoredParts<T> *shared)
    : block_size(points_per_block), used(species_in(outputs)), formulas(quick<T>(outputs)),
      stored(parts_to_store(formulas)), program(formulas, and_unknowns(stored, used)),
      inputs(stored.size() + 1 + used.size()) {
  const auto first_changing = ranges::find_if(stored, is_changing);
  const auto pool = std::make_shared<ArrayPool<T>>();
  Expressions wanted;
  std::vector<StoredPart<T> *> filled;
  for (auto part = stored.begin(); part != first_changing; ++part)
    if (!fixed.emplace_back(shared != nullptr ? (*shared)[*part].lock() : nullptr)) {
      fixed.back() = std::make_shared<StoredPart<T>>(StoredPart<T>{pool, {}});
      wanted.push_back(*part);
      filled.push_back(fixed.back().get());
      if (shared != nullptr)
        (*shared)[*part] = fixed.back();
    }
  const std::size_t n_fixed = wanted.size();
  for (auto part = first_changing; part != stored.end(); ++part)
    ranges::push_back(wanted, part->arguments());
  std::vector<std::vector<double>> arguments(wanted.size() - n_fixed);
  Formulas<T> parts(wanted);
  Places<T> places(block_size);
  pool->expect(n_blocks * n_fixed, block_size);
  for (int block = 0; block < n_blocks && !wanted.empty(); ++block) {
    locate(block, places);
    const T *const *values = parts.evaluate(places);
    for (std::size_t i = 0; i < n_fixed; ++i)
      filled[i]->positions.push_back(pool->add(values[i], block_size));
    for (std::size_t a = 0; a < arguments.size(); ++a)
      for (int k = 0; k < block_size * lanes; ++k)
        arguments[a].push_back(
            static_cast<double>(get_lane(values[n_fixed + a][k / lanes], k % lanes)));
  }
  pool->shrink();
  auto at = arguments.begin();
  for (auto part = first_changing; part != stored.end(); ++part, at += Coefficient::n_arguments)
    changing.push_back(
        {part->coefficient()->revision(), -1,
         part->coefficient()->at_points(n_blocks * block_size * lanes,
                                        {at[0].data(), at[1].data(), at[2].data(), at[3].data()}),
         std::vector<T>(std::size_t(n_blocks) * block_size)});
}

template <class T>
void Field<T>::set_time(Scalar<T> time) {
  PLUME_ASSERT(changing.empty() || sizeof(T) == lanes * sizeof(double));
  program.set_time(time);
  for (auto &[revision, known, fill, values] : changing)
    if (std::exchange(known, *revision) != *revision)
      fill(reinterpret_cast<double *>(values.data()));
}

template class Formulas<double>;
template class Formulas<Simd>;
template class Formulas<Quad>;
template class Formulas<QuadSimd>;
template class Field<Simd>;
template class Field<QuadSimd>;

} // namespace plume
