#include <plume/solve/flow/darcy_flux.h>
#include <plume/solve/implicit/stage_solver.h>

namespace plume {
namespace {

/// Holds some vectors as a block vector while it lives.
struct Borrowed : boost::noncopyable {
  explicit Borrowed(std::vector<Vector<double> *> lent)
      : owners(std::move(lent)), block(owners.size()) {
    swap();
  }
  ~Borrowed() { swap(); }
  void swap() {
    for (std::size_t i = 0; i < owners.size(); ++i)
      owners[i]->swap(block[i]);
  }

  std::vector<Vector<double> *> owners;
  Vectors block;
};

} // namespace

void StageSolver::with_group(const StageEquations::Members &members,
                             const std::vector<StageField> &fields, double inertia, double factor,
                             const std::function<void(Newton &, Vectors &)> &work) {
  PLUME_ASSERT(int_size(fields) == system.size());
  const Timings::Scope scope(statistics.timings, "implicit solves");
  Newton &newton = groups.try_emplace(members, system, members, statistics).first->second;
  StageEquations &equations = newton.equations;
  for (int j = 0;
       j < system.n_species() && system.size() > 1 && members[0].first < system.n_species(); ++j) {
    equations.current[j] = fields[j].u;
    equations.sides[j] = fields[j].stage.boundary;
    if (fields[j].parts == 0 && fields[j].u != nullptr)
      equations.space.update_ghosts(*fields[j].u);
  }
  std::vector<Vector<double> *> unknowns;
  double harmless = HUGE_VAL;
  for (int i = 0; i < equations.size(); ++i) {
    const StageField &field = fields[equations.number(i)];
    equations.stages[i] = field.stage;
    equations.masses[i] = field.mass != nullptr ? field.mass : &equations.field(i).space.mass;
    newton.negligible[i] = field.negligible_error;
    harmless = std::min(harmless, field.harmless_tolerance);
    unknowns.push_back(field.u);
  }
  equations.inertia = inertia;
  equations.factor = factor;
  newton.tolerance = std::max(tolerance, harmless);
  newton.is_tolerance_harmless = harmless > tolerance;
  newton.is_draft = false;
  newton.border = nullptr;
  Borrowed u(unknowns);
  work(newton, u.block);
}

std::string StageSolver::solve_group(const StageEquations::Members &members, double factor,
                                     std::vector<StageField> &fields, Purpose purpose,
                                     Border *border) {
  // Steps in pseudo-time start at a fifth of the stage's.
  constexpr double first_inertia = 4;
  const StageField &first = fields[members[0].first];
  DarcyFlux *const flux = members[0].first == system.n_species() ? system.flux : nullptr;
  const bool is_steady = flux != nullptr ? !flux->stores : purpose == Purpose::steady;
  const bool is_tangent = first.stage.variation != nullptr;
  if (!is_steady)
    last_groups[purpose].insert(members);
  std::string warning;
  with_group(
      members, fields, is_steady ? 0 : 1, is_steady ? 1 : factor, [&](Newton &newton, Vectors &u) {
        StageEquations &equations = newton.equations;
        Fields known(u.size());
        for (int i = 0; i < equations.size(); ++i)
          known[i] = equations.inertia_of(i) > 0 ? fields[equations.number(i)].known : &u[i];
        newton.is_draft = purpose == Purpose::draft;
        newton.border = border;
        // The flux gives the budget of a head that stores nothing.
        if (flux != nullptr && is_steady)
          equations.stages[0].budget = nullptr;
        if (flux != nullptr && flux->is_closed)
          flux->solve_closed(newton, u);
        else if (is_steady && !is_tangent)
          warning =
              find_steady_state(newton, u, may_stop_early && flux == nullptr && border == nullptr);
        else if (!is_persistent || equations.is_linear || is_tangent)
          newton.solve(known, u);
        else if (!newton.try_solve(known, u) &&
                 !newton.follow_pseudo_time(known, u, {first_inertia}))
          throw NotConverged(newton.failure + ". Take a smaller Time/Step");
        newton.border = nullptr;
        if (has_tangents && !is_tangent && (border != nullptr || !equations.is_linear))
          newton.linearize(u, known);
        Vectors stored(u.size());
        std::vector<double> added(u.size());
        if (equations.stages[0].budget != nullptr && !is_tangent && !is_steady)
          added = correct_mass(equations, known, u, stored, newton.tolerance);
        for (int i = 0; i < equations.size() && equations.stages[0].budget != nullptr; ++i) {
          StageField &field = fields[equations.number(i)];
          if (is_tangent)
            equations.measure(i, u, field.stage.budget);
          if (is_tangent && !is_steady && equations.storage(i) != nullptr)
            stored[i] = equations.stored(i, u);
          field.added = added[i];
          if (!stored[i].empty())
            field.stored->swap(stored[i]);
        }
        if (flux == nullptr)
          return;
        Vector<double> rate = first.known_value != nullptr ? *first.known_value : u[0];
        combine(flux->space, 1 / factor, u[0], -1 / factor, rate);
        flux->update(system, equations.stage_at(0, u), u[0], &rate, &newton);
        flux->add_budget(first.stage, u[0]);
      });
  return warning;
}

bool StageSolver::filter(const std::vector<Vector<double> *> &errors, Purpose of_last) {
  for (const StageEquations::Members &members : last_groups[of_last]) {
    std::vector<Vector<double> *> own;
    for (const auto &member : members)
      own.push_back(errors[member.first]);
    Borrowed error(own);
    groups.at(members).solve_for_mass(error.block, 1e-2);
    --statistics.solves; // it is part of the step's last one
  }
  return !last_groups[of_last].empty();
}

} // namespace plume
