#include <plume/study/accuracy.h>

#include <fmt/format.h>

#include <numeric>

#include <algorithm>

namespace plume {

namespace keys {
const Key accuracy{
    "Output/Accuracy", "",
    "The errors that results may have at the end, as in `hot: 0.01; loss: 0.1%`. "
    "Plume then raises the degree, refines the mesh and shortens the steps until its "
    "estimates are below those."};
} // namespace keys

namespace {

/// With the cells halved that hold most of the indicator. The forest then balances them.
std::vector<CellId> refined_leaves(const Mesh &mesh, const std::vector<double> &indicator) {
  constexpr double bulk = 0.85;
  std::vector<double> sorted = mesh.comm.gather(indicator);
  std::sort(sorted.begin(), sorted.end(), std::greater<>());
  double left = bulk * std::accumulate(sorted.begin(), sorted.end(), 0.);
  auto last = sorted.begin();
  while (last + 1 != sorted.end() && (left -= *last) > 0)
    ++last;
  std::vector<CellId> leaves;
  for (int cell = 0; cell < mesh.n_owned; ++cell) {
    const CellId &id = mesh.cells[cell].id;
    // The margin keeps cells together that only rounding tells apart.
    const bool splits = indicator[cell] >= 0.999 * *last &&
                        static_cast<int>(id.level) + 1 < deepest_level(*mesh.coarse);
    for (int child = 0; child < (splits ? mesh.reference.n_children() : 1); ++child)
      leaves.push_back(splits ? id.child(child) : id);
  }
  leaves = mesh.comm.gather(leaves);
  std::sort(leaves.begin(), leaves.end());
  return leaves;
}

} // namespace

Accuracy::Accuracy(const Settings &plain_run, const Communicator &communicator)
    : choice{plain_run.reader.parameters, {}}, settings(plain_run), comm(communicator) {
  const Reader &reader = settings.reader;
  const std::vector<std::string> &results = settings.output.results;
  for (const auto &[names, text] : reader.entries(keys::accuracy))
    for (const std::string &name : names) {
      const auto found = std::find(results.begin(), results.end(), name);
      if (found == results.end())
        reader.fail(keys::accuracy, fmt::format("\"{}\" is not among Output/Results, which are: {}",
                                                name, results.empty() ? "none" : joined(results)));
      const bool is_relative = !text.empty() && text.back() == '%';
      const double size =
          reader.number(keys::accuracy, text.substr(0, text.size() - (is_relative ? 1 : 0))).hi;
      if (size <= 0)
        reader.fail(keys::accuracy, fmt::format("the error of {} must be positive", name));
      requests.push_back({name, static_cast<std::size_t>(found - results.begin()),
                          is_relative ? size / 100 : size, is_relative});
    }
  if (is_asked() && reader.supplied.mesh)
    reader.fail(keys::accuracy, "it cannot refine a triangulation from set_mesh()");
  if (is_asked())
    choice.parameters.set("Time/Step", "auto", reader.parameters.origin(keys::accuracy));
}

std::unique_ptr<Trial> Accuracy::trial_of(const Choice &level) const {
  auto trial = std::make_unique<Trial>(settings, level.parameters, comm);
  trial->settings.mesh_plan.chosen_leaves = level.leaves;
  return trial;
}

auto Accuracy::outcome_of(Trial &trial, SolverStatistics &statistics) const -> Outcome {
  const Course course = trial.run(statistics);
  Outcome found{{}, course.n_unknowns, course.rows.size()};
  for (const Request &request : requests)
    found.values.push_back(course.rows.back()[request.column]);
  return found;
}

double Accuracy::excess() const {
  double worst = 0;
  for (std::size_t r = 0; r < requests.size(); ++r)
    if (estimates[r] > 0)
      worst =
          std::max(worst, estimates[r] == HUGE_VAL
                              ? HUGE_VAL
                              : estimates[r] / requests[r].size /
                                    (requests[r].is_relative ? std::abs(outcome.values[r]) : 1));
  return worst;
}

/// An event that comes in neither run has no error.
void Accuracy::compare(const Outcome &finer, double factor) {
  estimates.clear();
  for (std::size_t r = 0; r < requests.size(); ++r) {
    const double value = outcome.values[r];
    const double gap = std::abs(finer.values[r] - value);
    estimates.push_back(!std::isnan(gap) ? std::max(factor * gap, 1e-15 * std::abs(value))
                        : std::isnan(value) && std::isnan(finer.values[r]) ? 0
                                                                           : HUGE_VAL);
  }
}

auto Accuracy::finer(const Choice &level, bool raises_degree, bool refines) const -> Choice {
  constexpr double tightening = 20;
  const Reader reader(level.parameters, settings.reader.supplied);
  Parameters next = level.parameters;
  const auto change = [&](const char *path, double factor, double added, double least) {
    const Key *key = &find_key(path);
    const double value = reader.is_empty(*key) ? 0 : reader.number(*key).hi;
    next.set(path, to_text(std::max(least, factor * value + added)),
             reader.parameters.origin(keys::accuracy));
  };
  if (raises_degree) {
    change("Discretization/Degree", 1, 1, 0);
    next.set("Discretization/Penalty", "auto", {});
  }
  if (!settings.is_steady)
    change("Time/Tolerance", 1 / tightening, 0, 1e-11);
  else if (next.is_default(find_key("Solver/Tolerance")))
    next.set("Solver/Tolerance", "1e-11", {});
  if (refines && level.leaves.empty())
    change("Study/Refinements", 1, 1, 0);
  std::vector<CellId> leaves;
  for (const CellId &id : level.leaves)
    for (int child = 0; child < (refines ? 1 << reader.dim : 1); ++child)
      leaves.push_back(refines ? id.child(child) : id);
  return {next, leaves};
}

bool Accuracy::is_too_large(double growth) {
  // On one core, either takes some minutes.
  const double most_unknowns = 3e6 * comm.size();
  const double most_work = 3e8 * comm.size();
  const double unknowns = growth * static_cast<double>(outcome.n_unknowns);
  const Reader &reader = settings.reader;
  const Key *most_cells = &find_key("Adaptivity/Max cells");
  if (!reader.is_empty(*most_cells) && unknowns > reader.number(*most_cells).hi *
                                                      settings.element.n_functions() *
                                                      static_cast<double>(settings.n_species()))
    shortfall = "the next run would have more unknowns than Adaptivity/Max cells allows";
  if (unknowns > most_unknowns || 2 * unknowns * static_cast<double>(outcome.n_steps) > most_work)
    shortfall =
        fmt::format("the next run would have about {:.1e} unknowns, which is over the limit "
                    "for {} rank{}",
                    unknowns, comm.size(), comm.size() > 1 ? "s" : "");
  return !shortfall.empty();
}

void Accuracy::announce(Console &console) const {
  console.note(fmt::format(
      "Accuracy: with {} unknowns of degree {}, the error is about {:.2g} times "
      "what was asked",
      outcome.n_unknowns, choice.parameters.get(find_key("Discretization/Degree")), excess()));
}

void Accuracy::refine_for_goal(bool must_refine, Console &console, SolverStatistics &statistics) {
  // At a corner, a degree more leaves up to half of the error.
  constexpr double safety = 2;
  constexpr int most_passes = 30;
  std::vector<int> nodes;
  for (const Request &request : requests)
    nodes.push_back(settings.results.columns[request.column]);
  for (int pass = 0; pass < most_passes; ++pass) {
    const auto richer = trial_of(finer(choice, true, false));
    compare(outcome_of(*richer, statistics), safety);
    if ((excess() <= 1 && !(must_refine && pass == 0)) || is_too_large(3))
      return;
    announce(console);
    choice.leaves = refined_leaves(richer->solver->space().mesh,
                                   goal_indicator(richer->settings, *richer->solver, nodes));
    outcome = outcome_of(*trial_of(choice), statistics);
  }
}

/// Each level is judged by the next, which is finer in all respects.
void Accuracy::search(Console &console, SolverStatistics &statistics) {
  constexpr int most_levels = 12;
  constexpr int highest_degree = 4;
  const int dim = settings.reader.dim;
  const bool follows_goal = settings.is_steady && !settings.flow &&
                            settings.results.unknowns.empty() && settings.adaptivity.levels == 0 &&
                            settings.element.degree < max_degree;
  if (settings.is_steady)
    choice = finer(choice, false, false);
  outcome = outcome_of(*trial_of(choice), statistics);
  estimates.assign(requests.size(), HUGE_VAL);
  double last_gap = 0;
  for (int level = 0, degree = settings.element.degree; level < most_levels; ++level) {
    if (follows_goal)
      refine_for_goal(level > 0, console, statistics);
    const bool raises_degree = degree < highest_degree;
    const double growth =
        (raises_degree ? std::pow((degree + 2.) / (degree + 1), dim) : 1) * (1 << dim);
    if (!shortfall.empty() || is_too_large(growth))
      break;
    Choice next = finer(choice, raises_degree, true);
    Outcome better = outcome_of(*trial_of(next), statistics);
    compare(better, 1);
    // The errors fall as the gaps do, so the next level keeps about that share of this one's.
    const double gap = excess();
    const double kept = last_gap > 0 && !follows_goal ? std::clamp(gap / last_gap, 0.3, 0.7) : 0.4;
    compare(better, 1 / (1 - kept));
    last_gap = gap;
    announce(console);
    if (excess() <= 1)
      return;
    if (!follows_goal || level > 2) {
      choice = std::move(next);
      outcome = std::move(better);
      degree += raises_degree ? 1 : 0;
      for (double &estimate : estimates)
        estimate *= kept;
    }
  }
  // What the last gap leaves for the finest level may do.
  shortfall = excess() <= 1 ? "" : shortfall.empty() ? "the errors do not fall" : shortfall;
}

std::string Accuracy::report(Console &console) const {
  std::string csv = "quantity,value,estimated_error\n";
  for (std::size_t r = 0; r < requests.size(); ++r) {
    csv += fmt::format("{},{},{}\n", requests[r].name, csv_number(outcome.values[r]),
                       to_text(estimates[r]));
    console.result(
        fmt::format("{} = {:.10g} +- {:.1e}\n", requests[r].name, outcome.values[r], estimates[r]));
  }
  return csv;
}

} // namespace plume
