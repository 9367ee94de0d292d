#include <plume/solve/system.h>

namespace plume {

template <class Number>
System<Number>::System(std::vector<Discretization<Number>> equations,
                       const std::vector<std::string> &listed)
    : fields(std::move(equations)) {
  for (const std::string &name : listed)
    find_registered<TermType>(name);
  for (const Discretization<Number> &field : fields) {
    PLUME_ASSERT(field.field == static_cast<int>(all_terms.size()));
    reactions.emplace_back(field);
    std::vector<TermPointer<Number>> &own = all_terms.emplace_back();
    for (const TermType &type : registry<TermType>())
      if (!type.is_listed || std::count(listed.begin(), listed.end(), type.name) > 0)
        own.push_back(make_term(field, type));
    storages.emplace_back();
    needs_recovery = needs_recovery || field.problem.storage || field.problem.is_potential;
    if constexpr (std::is_same_v<Number, double>)
      if (field.problem.storage)
        storages.back() = std::make_unique<Storage>(field, *terms(field.field, storage_part).at(0));
  }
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
        return text;
    if (std::string text = storages[i] ? storages[i]->warning() : ""; !text.empty())
      return text;
  }
  return "";
}

template class System<double>;
template class System<Quad>;

} // namespace plume
