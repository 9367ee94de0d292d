#include <plume/solve/time/stored_fields.h>

namespace plume {

void recover_values(System<double> &system, StageSolver &solver, std::vector<StageField> fields,
                    const StageNumbers &numbers) {
  for (int i = 0; i < system.size(); ++i) {
    fields[i].parts = system.is_potential(i) ? all_parts
                      : system.storage(i) != nullptr && fields[i].known != nullptr
                          ? unsigned{storage_part}
                          : 0;
    fields[i].stage.budget = nullptr;
  }
  solver.solve(1, fields, StageSolver::Purpose::recovery, numbers);
}

void follow_limiter(Storage &storage, const Stage<double> &stage, const Space<double> &space,
                    const Vector<double> &u, Vector<double> &stored) {
  Vector<double> next = storage.stored(stage, u);
  for (int batch = 0; batch < space.layout.n_batches; ++batch) {
    const std::size_t first = space.offset(batch);
    next[first] +=
        (space.mass.integral(batch, &stored[first]) - space.mass.integral(batch, &next[first])) /
        space.mass.diagonal(batch, 0);
  }
  stored = std::move(next);
}

void complete_state(System<double> &system, double time, bool keeps_mass,
                    BlockStates<double> &state) {
  const Fields u = solutions_of(state);

  for (int i = 0; i < system.size(); ++i) {
    BlockState<double> &own = state.blocks[i];
    const Space<double> &space = system.fields[i].space;
    if (Storage *storage = system.storage(i)) {
      Vector<double> stored = storage->stored({time, nullptr, nullptr, {}, nullptr, &u}, own.u());
      // A projection of W would ring at a front, so only its mass counts, and goes where they
      // differ.
      if (keeps_mass && own.vectors.count(stored_field) != 0) {
        Vector<double> gap = own.vectors[stored_field];
        combine(space, -1, stored, 1, gap);
        const Vector<double> shares = cell_magnitudes(space, gap);
        if (const double size = space.integral(shares); size > 0)
          combine(space, space.integral(gap) / size, shares, 1, stored);
      }
      own.vectors[stored_field] = std::move(stored);
    }
  }
}

} // namespace plume
