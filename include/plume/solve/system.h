#pragma once

#include <plume/solve/reaction_meter.h>
#include <plume/solve/storage.h>

namespace plume {

class BlockMatrix;
class DarcyFlux;

/// The matrix of a map, while some preconditioner has it, and the map's image of one vector.
struct ProbedMatrix {
  Vector<double> image;
  std::size_t n_pairs;
  std::weak_ptr<BlockMatrix> matrix;
};

/// Over all cells, of a vector's first coefficients: their sum, and that of their magnitudes.
inline std::array<double, 2> cell_totals(const Space<double> &space, const Vector<double> &v) {
  std::array<double, 2> sums{};
  for (int cell = 0; cell < space.mesh.n_owned; ++cell) {
    sums[0] += space.coefficient(v, cell, 0);
    sums[1] += std::abs(space.coefficient(v, cell, 0));
  }
  space.mesh.comm.sum(sums.data(), 2);
  return sums;
}

/// d/dt S(U) = R(U, t): for each field of U, its storage and the sum of its terms. The fields are
/// the species, and then the head of a flow. Questions about any term are about the species.
template <class Number>
class System {
public:
  /// Each field gets the listed terms, and those of the others that its problem has.
  /// With a flow, the species' terms wait for build_species(), as they may keep a flux that never
  /// changes.
  System(std::vector<Discretization<Number>> equations, std::vector<std::string> listed_terms,
         DarcyFlux *of_head = nullptr);
  void build_species();

  int size() const { return int_size(fields); }
  int n_species() const { return size() - (flux != nullptr ? 1 : 0); }
  /// Adds this rank's rates of a field to the stage's budget. The stage has all fields. Collective.
  void measure(int field, unsigned parts, const Stage<Number> &stage);
  std::vector<Term<Number> *> terms(int field, unsigned parts) const;
  /// The sum of those.
  Operator<Number> &residual(int field, unsigned parts);

  /// Whether one of those terms, of any field, meets the condition on its traits.
  template <class Condition>
  bool any_term(unsigned parts, const Condition &condition) const {
    for (int i = 0; i < n_species(); ++i)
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
  std::map<int, ReactionMeter<Number>> reactions;
  /// Null without a flow.
  DarcyFlux *const flux;
  /// Whether some u is not what a stage sums up, and must be solved for.
  bool needs_recovery = false;
  /// Fields with the same transport share these.
  std::vector<ProbedMatrix> probed;

private:
  void build(int field, const std::vector<std::string> &wanted);

  /// A scheme that has turned from LDG to the interior penalty method takes that term instead.
  std::vector<std::string> listed;
  std::vector<std::unique_ptr<Storage>> storages;
  std::vector<std::vector<TermPointer<Number>>> all_terms;
  std::map<std::pair<int, unsigned>, Operator<Number>> sums;
};

} // namespace plume
