#include <plume/base/formula/calculus.h>
#include <plume/base/formula/coefficient.h>
#include <plume/base/formula/field.h>

namespace plume {
namespace {

/// Beyond one for each output, so many arrays are worth their memory.
constexpr std::size_t most_extra_arrays = 6;

Expressions place_inputs(Variables wanted = place_variables) {
  Expressions inputs;
  for (int v = 0; v < n_place_variables; ++v)
    if ((wanted & bit(static_cast<Variable>(v))) != 0)
      inputs.emplace_back(static_cast<Variable>(v));
  return inputs;
}

Expressions and_unknowns(Expressions inputs, const std::vector<int> &species,
                         const Expressions &last = {}) {
  inputs.emplace_back(Variable::u);
  for (const int j : species)
    inputs.push_back(Expression::species(j));
  ranges::push_back(inputs, last);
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

/// Whether only the coefficients that change in place can change it.
bool is_settled(const Expression &e, std::map<Expression, bool> &known) {
  if (e.depends_only_on(place_variables) || is_changing(e))
    return true;
  if (const auto found = known.find(e); found != known.end())
    return found->second;
  const auto is_so = [&](const Expression &argument) { return is_settled(argument, known); };
  return known[e] = e.op() != Op::variable && ranges::all_of(e.arguments(), is_so);
}

/// The largest subexpressions of that kind, such as a dispersion tensor's entries.
Expressions parts_to_keep(const Expressions &outputs) {
  // A shorter part is computed as quickly as it is read from memory.
  constexpr std::size_t least_nodes = 5;
  std::map<Expression, bool> known;
  Expressions candidates = outputs;
  for (const Expression &part : parts_of(outputs, bit(Variable::t)))
    if (!is_settled(part, known))
      ranges::push_back(candidates, part.arguments());
  Expressions parts;
  for (const Expression &part : candidates)
    if (is_settled(part, known) && !ranges::contains(parts, part) &&
        parts_of({part}, bit(Variable::t)).size() >= least_nodes)
      parts.push_back(part);
  return parts.size() > outputs.size() + most_extra_arrays ? Expressions() : parts;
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
      stored(parts_to_store(formulas)), kept(parts_to_keep(formulas)),
      kept_values(kept.size() * n_blocks * block_size),
      program(formulas, and_unknowns(stored, used, kept)),
      inputs(stored.size() + 1 + used.size() + kept.size()) {
  if (!kept.empty())
    of_kept.emplace(kept, stored);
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
  bool has_changed = false;
  for (auto &[revision, known, fill, values] : changing)
    if (std::exchange(known, *revision) != *revision) {
      fill(reinterpret_cast<double *>(values.data()));
      has_changed = true;
    }
  auto next = kept_values.begin();
  for (int block = 0; has_changed && next != kept_values.end(); ++block) {
    point_at(block, 0, nullptr, nullptr);
    const T *const *values = of_kept->run(block_size, inputs.data());
    for (std::size_t i = 0; i < kept.size(); ++i)
      next = std::copy_n(values[i], block_size, next);
  }
}

template class Formulas<double>;
template class Formulas<Simd>;
template class Formulas<Quad>;
template class Formulas<QuadSimd>;
template class Field<Simd>;
template class Field<QuadSimd>;

} // namespace plume
