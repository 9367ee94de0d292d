#include <plume/solve/implicit/stage_solver.h>

#include <algorithm>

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

/// All fields that are to be solved for if a term couples any two, and else each by itself.
std::vector<StageEquations::Members> groups_of(const System<double> &system,
                                               const std::vector<StageField> &fields) {
  StageEquations::Members all;
  std::vector<StageEquations::Members> singles;
  bool is_coupled = false;
  for (int i = 0; i < system.size(); ++i) {
    if (fields[i].parts == 0)
      continue;
    singles.push_back({all.emplace_back(i, fields[i].parts)});
    for (const Term<double> *term : system.terms(i, fields[i].parts | storage_part))
      for (const int j : term->traits.inputs)
        is_coupled = is_coupled || fields[j].parts != 0;
  }
  return is_coupled ? std::vector(1, all) : singles;
}

} // namespace

void StageSolver::for_each_group(const std::vector<StageField> &fields, double inertia,
                                 double factor,
                                 const std::function<void(Newton &, Vectors &)> &work) {
  PLUME_ASSERT(static_cast<int>(fields.size()) == system.size());
  const Timings::Scope scope(statistics.timings, "implicit solves");
  for (const StageEquations::Members &members : groups_of(system, fields)) {
    Newton &newton = groups.try_emplace(members, system, members, statistics).first->second;
    StageEquations &equations = newton.equations;
    for (int j = 0; j < system.size() && system.size() > 1; ++j) {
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
    Borrowed u(unknowns);
    work(newton, u.block);
  }
}

void StageSolver::solve(double factor, std::vector<StageField> &fields, Purpose purpose) {
  last_groups[purpose].clear();
  for_each_group(fields, 1, factor, [&](Newton &newton, Vectors &u) {
    StageEquations &equations = newton.equations;
    last_groups[purpose].push_back(&newton);
    Fields known(u.size());
    for (int i = 0; i < equations.size(); ++i)
      known[i] = equations.inertia_of(i) > 0 ? fields[equations.number(i)].known : &u[i];
    newton.is_draft = purpose == Purpose::draft;
    // Steps in pseudo-time start at a fifth of the stage's.
    constexpr double first_inertia = 4;
    if (!is_persistent || equations.is_linear)
      newton.solve(known, u);
    else if (!newton.try_solve(known, u) && !newton.follow_pseudo_time(known, u, {first_inertia}))
      throw NotConverged(newton.failure + ". Take a smaller Time/Step");
    if (equations.stages[0].budget == nullptr)
      return;
    Vectors stored(u.size());
    const std::vector<double> added = correct_mass(equations, known, u, stored, newton.tolerance);
    for (int i = 0; i < equations.size(); ++i) {
      StageField &field = fields[equations.number(i)];
      field.added = added[i];
      if (!stored[i].empty())
        field.stored->swap(stored[i]);
    }
  });
}

bool StageSolver::filter(const std::vector<Vector<double> *> &errors, Purpose of_last) {
  for (Newton *newton : last_groups[of_last]) {
    std::vector<Vector<double> *> own;
    for (const auto &member : newton->equations.members)
      own.push_back(errors[member.first]);
    Borrowed error(own);
    newton->solve_for_mass(error.block, 1e-2);
    --statistics.solves; // it is part of the step's last one
  }
  return !last_groups[of_last].empty();
}

void StageSolver::outdate() {
  for (auto &entry : groups)
    entry.second.linear.outdate();
}

} // namespace plume
