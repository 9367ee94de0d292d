#include <plume/study/accuracy.h>

namespace plume {

namespace keys {
const Key accuracy{
    "Output/Accuracy", "",
    "The errors that results may have at the end, as in `hot: 0.01; loss: 0.1%`. Plume then raises "
    "the degree, refines the mesh and shortens the steps until its estimates are below those."};
} // namespace keys

namespace {

/// With the cells halved that hold most of the indicator. The forest then balances them.
std::vector<CellId> refined_leaves(const Mesh &mesh, const std::vector<double> &indicator) {
  constexpr double bulk = 0.85;
  std::vector<double> sorted = mesh.comm.gather(indicator);
  ranges::sort(sorted, std::greater<>());
  double left = bulk * ranges::accumulate(sorted, 0.);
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
  ranges::sort(leaves);
  return leaves;
}

} // namespace

Accuracy::Accuracy(const TrialContext &context)
    : Estimator{context}, choice{settings.reader.parameters} {
  const Reader &reader = settings.reader;
  for (const auto &[names, text] : reader.entries(keys::accuracy))
    for (const std::string &name : names) {
      const std::size_t column = result_named(settings, keys::accuracy, name);
      const bool is_relative = !text.empty() && text.back() == '%';
      const double size =
          reader.number(keys::accuracy, text.substr(0, text.size() - (is_relative ? 1 : 0))).hi;
      if (size <= 0)
        reader.fail(keys::accuracy, "the error of {} must be positive", name);
      requests.push_back({name, column, is_relative ? size / 100 : size, is_relative});
    }
  if (is_asked() && reader.supplied.mesh)
    reader.fail(keys::accuracy, "it cannot refine a triangulation from set_mesh()");
  if (is_asked())
    choice.parameters.set("Time/Step", "auto", reader.parameters.origin(keys::accuracy));
}

double Accuracy::excess() const {
  double worst = 0;
  for (const Request &request : requests) {
    const double unit = request.is_relative ? std::abs(value_of(request)) : 1;
    // An event that does not come is as exact as can be, and so is a result that stays at 0.
    if (!(request.estimate > 0) || (unit == 0 && request.estimate <= 1e-14 * outcome.scales[0]))
      continue;
    worst = std::max(worst, request.estimate == HUGE_VAL ? HUGE_VAL
                                                         : request.estimate / request.size / unit);
  }
  return worst;
}

void Accuracy::compare(const Outcome &better, double kept) {
  const std::vector<double> sizes = sizes_of(outcome.quantities, better);
  for (Request &request : requests) {
    const std::size_t place = place_of(request);
    request.estimate = error(value_of(request), better.quantities[place].value, sizes[place], kept);
  }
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
    shortfall = fmt::format(
        "the next run would have about {:.1e} unknowns, which is over the limit for {} rank{}",
        unknowns, comm.size(), comm.size() > 1 ? "s" : "");
  return !shortfall.empty();
}

void Accuracy::refine_for_goal(bool must_refine) {
  // At a corner, a degree more leaves up to half of the error.
  constexpr double kept = 0.5;
  constexpr int most_passes = 30;
  std::vector<int> nodes;
  for (const Request &request : requests)
    nodes.push_back(settings.results.columns[request.column]);
  for (int pass = 0; pass < most_passes; ++pass) {
    const auto richer = trial_of(finer(choice, true, false));
    compare(run(*richer), kept);
    if ((excess() <= 1 && !(must_refine && pass == 0)) || is_too_large(3))
      return;
    announce();
    choice.leaves =
        refined_leaves(richer->solver->space().mesh,
                       richer->solver->method().error_shares(richer->solver->state, nodes));
    outcome = run(*trial_of(choice));
  }
}

/// Each level is judged by the next, which is finer in all respects.
void Accuracy::search() {
  constexpr int most_levels = 12;
  constexpr int highest_degree = 4;
  const int dim = settings.reader.dim;
  const bool follows_goal = settings.is_steady && !settings.flow &&
                            settings.results.acting.empty() && settings.adaptivity.levels == 0 &&
                            settings.element.degree < max_degree;
  if (settings.is_steady)
    choice = finer(choice, false, false);
  outcome = run(*trial_of(choice));
  double last_gap = 0;
  for (int level = 0, degree = settings.element.degree; level < most_levels; ++level) {
    if (follows_goal)
      refine_for_goal(level > 0);
    const bool raises_degree = degree < highest_degree;
    const double growth =
        (raises_degree ? std::pow((degree + 2.) / (degree + 1), dim) : 1) * (1 << dim);
    if (!shortfall.empty() || is_too_large(growth))
      break;
    Resolution next = finer(choice, raises_degree, true);
    Outcome better = run(*trial_of(next));
    compare(better, 0);
    // The errors fall as the gaps do, so the next level keeps about that share of this one's.
    const double gap = excess();
    const double kept = last_gap > 0 && !follows_goal ? std::clamp(gap / last_gap, 0.3, 0.7) : 0.4;
    compare(better, kept);
    last_gap = gap;
    announce();
    if (excess() <= 1)
      return;
    if (!follows_goal || level > 2) {
      choice = std::move(next);
      outcome = std::move(better);
      degree += raises_degree ? 1 : 0;
      for (Request &request : requests)
        request.estimate *= kept;
    }
  }
  // What the last gap leaves for the finest level may do.
  shortfall = excess() <= 1 ? "" : shortfall.empty() ? "the errors do not fall" : shortfall;
}

std::string Accuracy::report() const {
  std::string csv = "quantity,value,estimated_error\n";
  for (const Request &request : requests) {
    const double value = value_of(request);
    csv += fmt::format("{},{},{}\n", request.name, csv_number(value), csv_number(request.estimate));
    console.result(fmt::format("{} = {:.10g} +- {:.1e}\n", request.name, value, request.estimate));
  }
  return csv;
}

} // namespace plume
