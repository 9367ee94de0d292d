#pragma once

#include <plume/fem/operator.h>
#include <plume/fem/term.h>
#include <plume/solve/reaction_meter.h>
#include <plume/solve/storage.h>

#include <deque>

namespace plume {

/// d/dt S(U) = R(U, t): for each field of U, its storage and the sum of its terms.
template <class Number>
class System {
public:
  /// Each field gets the listed terms, and those of the others that its problem has.
  System(std::vector<Discretization<Number>> equations, const std::vector<std::string> &listed);

  int size() const { return static_cast<int>(fields.size()); }
  std::vector<Term<Number> *> terms(int field, unsigned parts) const;
  /// The sum of those.
  Operator<Number> &residual(int field, unsigned parts);

  /// Whether one of those terms, of any field, meets the condition on its traits.
  template <class Condition>
  bool any_term(unsigned parts, const Condition &condition) const {
    for (int i = 0; i < size(); ++i)
      for (const Term<Number> *term : terms(i, parts))
        if (condition(term->traits))
          return true;
    return false;
  }
  bool couples(unsigned parts) const {
    return any_term(parts, [](const auto &traits) { return !traits.inputs.empty(); });
  }
  /// Whether one of them reads another field across a face.
  bool needs_all_ghosts(unsigned parts) const {
    return any_term(parts,
                    [](const auto &traits) { return !traits.inputs.empty() && !traits.is_local; });
  }
  /// See Problem::needs_newton().
  bool needs_newton() const {
    return any_term(diffusion_part | other_part | storage_part,
                    [](const auto &traits) { return !traits.is_linear; }) ||
           needs_recovery;
  }
  bool is_potential(int field) const { return fields[field].problem.is_potential; }
  /// Null if the field stores c u.
  Storage *storage(int field) const { return storages[field].get(); }
  /// The first one that a term has. Collective.
  std::string warning() const;

  const std::vector<Discretization<Number>> fields;
  /// Of each field's source, unless that couples it to others.
  std::deque<ReactionMeter<Number>> reactions;
  /// Whether some u is not what a stage sums up, and must be solved for.
  bool needs_recovery = false;

private:
  std::vector<std::unique_ptr<Storage>> storages;
  std::vector<std::vector<TermPointer<Number>>> all_terms;
  std::map<std::pair<int, unsigned>, Operator<Number>> sums;
};

} // namespace plume
