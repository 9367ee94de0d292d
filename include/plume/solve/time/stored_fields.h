#pragma once

#include <plume/solve/implicit/stage_solver.h>

namespace plume {

/// The function W that a field with a Storage conserves. A state keeps it under this name.
inline constexpr const char *stored_field = "stored";

/// The integral of c times this is the mass.
template <class Number>
const Vector<Number> &conserved(const BlockState<Number> &block) {
  const auto stored = block.vectors.find(stored_field);
  return stored != block.vectors.end() ? stored->second : block.u();
}

/// Finds each u that has a storage from its W in `known`, unless that is null, and solves for the
/// potentials. The other fields stay. Collective.
void recover_values(System<double> &system, StageSolver &solver, std::vector<StageField> fields,
                    const StageNumbers &numbers = {});

/// After a limiter has changed u: makes W that of the new u, but with each cell's old mass.
void follow_limiter(Storage &storage, const Stage<double> &stage, const Space<double> &space,
                    const Vector<double> &u, Vector<double> &stored);

/// Gives a state the W of its u. If it has one from another mesh, the mass stays that one's.
/// Collective.
void complete_state(System<double> &system, double time, bool keeps_mass,
                    BlockStates<double> &state);

} // namespace plume
