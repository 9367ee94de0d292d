#include <plume/solve/flow/darcy_flux.h>
#include <plume/solve/system.h>

namespace plume {

template <class Number>
System<Number>::System(std::vector<Discretization<Number>> equations,
                       std::vector<std::string> listed_terms, DarcyFlux *of_head)
    : fields(std::move(equations)), flux(of_head), listed(std::move(listed_terms)),
      storages(size()), all_terms(size()) {
  for (std::string &name : listed)
    find_registered<TermType>(name = name == "ldg" ? terms_of(fields[0].scheme)[1] : name);
  flux != nullptr ? build(n_species(), terms_of(fields.back().scheme)) : build_species();
}

template <class Number>
void System<Number>::build(int i, const std::vector<std::string> &wanted) {
  const Discretization<Number> &field = fields[i];
  PLUME_ASSERT(field.field == i && all_terms[i].empty());
  reactions.try_emplace(i, field);
  for (const TermType &type : registry<TermType>())
    if (!type.is_listed || ranges::contains(wanted, type.name))
      all_terms[i].push_back(make_term(field, type));
  if constexpr (std::is_same_v<Number, double>)
    if (field.problem.storage)
      storages[i] = std::make_unique<Storage>(field, *terms(i, storage_part).at(0));
}

template <class Number>
void System<Number>::build_species() {
  for (int i = 0; i < n_species(); ++i) {
    build(i, listed);
    needs_recovery = needs_recovery || fields[i].problem.storage || is_potential(i);
  }
}

template <class Number>
void System<Number>::measure(int field, unsigned parts, const Stage<Number> &stage) {
  // Only their ghosts change.
  const auto vector_of = [&](int j) -> auto & {
    return const_cast<Vector<Number> &>(*(*stage.species)[j]);
  };
  if constexpr (std::is_same_v<Number, double>)
    if (field == n_species() && flux->add_budget(stage, vector_of(field)))
      return;
  for (int j = 0; j < n_species() && needs_all_ghosts(parts); ++j)
    fields[j].space.update_ghosts(vector_of(j));
  residual(field, parts).measure(stage, vector_of(field));
}

template <class Number>
std::vector<Term<Number> *> System<Number>::terms(int field, unsigned parts) const {
  std::vector<Term<Number> *> found;
  for (const TermPointer<Number> &term : all_terms[field])
    if (term && (term->traits.part & parts) != 0)
      found.push_back(term.get());
  return found;
}

template <class Number>
Operator<Number> &System<Number>::residual(int field, unsigned parts) {
  if (const auto known = sums.find({field, parts}); known != sums.end())
    return known->second;
  std::vector<Evaluator<Number> *> evaluators;
  for (Term<Number> *term : terms(field, parts))
    evaluators.push_back(&term->residual());
  return sums.try_emplace({field, parts}, fields[field].space, evaluators).first->second;
}

template <class Number>
std::string System<Number>::warning() const {
  for (int i = 0; i < size(); ++i) {
    for (const Term<Number> *term : terms(i, all_parts))
      if (std::string text = term->warning(); !text.empty())
        return fields[i].problem.in_own_words(text);
    if (std::string text = storages[i] ? storages[i]->warning() : ""; !text.empty())
      return fields[i].problem.in_own_words(text);
  }
  return "";
}

template class System<double>;
template class System<Quad>;

} // namespace plume
