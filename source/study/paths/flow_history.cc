#include <plume/base/formula/calculus.h>
#include <plume/physics/unconfined.h>
#include <plume/study/paths/flow_history.h>

namespace plume {
namespace {

/// dS/du of the first species, and then its given velocity, as formulas in which u is the head.
Expressions capacity_and_velocity(const Solver<double> &solver) {
  const Settings &settings = solver.settings;
  const Problem &first = settings.problems[0];
  Expression capacity =
      first.storage ? derivative(*first.storage, Variable::u) : first.written_capacity;
  capacity = with_fields(
      at_uniform_state(capacity, settings.typical->range(0).high), [](const FieldSymbol &symbol) {
        return symbol.kind == FieldSymbol::Kind::head ? Expression(Variable::u) : Expression(0.);
      });
  if (const auto *table = solver.part(settings.n_species() - 1).problem.data_of<WaterTable>())
    capacity = capacity * table->wet_share(Variable::u);
  Expressions formulas{capacity};
  if (!settings.flow)
    ranges::push_back(formulas, first.flux.velocity);
  return formulas;
}

/// For each cell with wells or accounts, the one that takes the most water, or with a `sign` of -1
/// that adds the most. The accounts are numbered after the wells.
std::map<int, int> strongest_sinks(const DarcyFlux &flux, double time, double sign) {
  const std::vector<double> rates = flux.rates_at(time);
  const Vector<double> of_wells = flux.wells.density(rates);
  // A cell's wells count together, and the strongest stands for them.
  std::map<int, std::tuple<double, double, int>> best;
  const auto offer = [&](int cell, double inflow, double rate, int sink) {
    const std::tuple bid(-sign * inflow, -sign * rate, sink);
    auto &own = best.try_emplace(cell, bid).first->second;
    own = std::max(own, bid);
  };
  for (const auto &[cell, well] : flux.wells.cells())
    offer(cell, flux.space.coefficient(of_wells, cell, 0), rates[well], well);
  for (const TermFormula &entry : flux.problem.term_formulas)
    if (entry.account >= 0)
      for (const auto &host : entry.rule->hosts)
        offer(host.first.first, flux.inflow_of(entry.account)[host.first.first], 0,
              int_size(rates) + entry.account);
  std::map<int, int> sinks;
  for (const auto &[cell, bid] : best)
    sinks[cell] = std::get<int>(bid);
  return sinks;
}

} // namespace

struct FlowHistory::OnMesh {
  explicit OnMesh(Solver<double> &solver)
      : mesh(solver.space().shared_mesh), tracer(*mesh), of_head(solver.settings.element),
        of_flux(solver.settings.flow ? solver.flux().flux_element() : solver.settings.element),
        formulas(capacity_and_velocity(solver)) {}

  /// The capacity, and a given velocity.
  const double *const *evaluate(int cell, const Point &position, double head, double time) {
    place.set(0, 0, position, mesh->cell_info(cell));
    formulas.set_time(time);
    return formulas.evaluate(place, &head);
  }

  /// `sign` is -1 against the flow.
  PathTracer::Motion motion(const Epoch &epoch, int cell, const Point &point,
                            const LocalGeometry<double> &local, double time, double sign) {
    if (epoch.ends[1].empty()) {
      const double *const *found = evaluate(cell, local.position, 0, time);
      Point velocity{};
      for (int d = 0; d < mesh->dim; ++d)
        velocity[d] = sign * *found[1 + d] / **found;
      return {local.inverse_jacobian * velocity};
    }
    const std::size_t first = std::size_t(cell) * per_cell;
    const double share = epoch.ends[0].empty() ? 1 : (time - epoch.times.low) / epoch.times.width();
    const auto entry = [&](int k) {
      return share * epoch.ends[1][first + k] +
             (share == 1 ? 0 : (1 - share) * epoch.ends[0][first + k]);
    };
    const auto sum = [&](int offset, int n) {
      double value = 0;
      for (int i = 0; i < n; ++i)
        value += entry(offset + i) * shapes[i];
      return value;
    };
    of_head.values(point, shapes.data());
    const double head = sum(mesh->dim * of_flux.size(), of_head.size());
    const double capacity = **evaluate(cell, local.position, head, time);
    // Piola's map takes the flux from the reference cell.
    const double scale = sign / (mesh->weight(local.position) * local.volume * capacity);
    of_flux.values(point, shapes.data());
    PathTracer::Motion found{};
    for (int d = 0; d < mesh->dim; ++d)
      found.velocity[d] = scale * sum(d * of_flux.size(), of_flux.size());
    const std::map<int, int> &sinks = epoch.sinks[sign > 0 ? 0 : 1];
    if (const auto sink = sinks.find(cell); sink != sinks.end())
      std::tie(found.loss, found.sink) =
          std::pair(std::max(-sign * entry(per_cell - 1) / capacity, 0.), sink->second);
    return found;
  }

  const std::shared_ptr<const Mesh> mesh;
  const PathTracer tracer;
  const Basis<double> of_head;
  const Basis<double> of_flux;
  const int per_cell = mesh->dim * of_flux.size() + of_head.size() + 1;
  Formulas<double> formulas;
  Places<double> place{1};
  std::vector<double> shapes = std::vector<double>(of_flux.size());
};

bool FlowHistory::changes() const {
  const Settings &settings = solver.settings;
  return !settings.is_steady &&
         (settings.flow ? solver.flux().varies
                        : (variables_of(capacity_and_velocity(solver)) & bit(Variable::t)) != 0);
}

/// The method finds the flux just after a state's time.
std::vector<double> FlowHistory::snapshot(double time) const {
  if (!solver.settings.flow)
    return {};
  State<double> aside = solver.state;
  aside.time = time;
  solver.method().complete(aside, false);
  const DarcyFlux &flux = solver.flux();
  const Space<double> &space = flux.space;
  const std::vector<double> coefficients = flux.coefficients();
  const std::size_t n = std::size_t(space.mesh.dim) * flux.flux_element().n_functions();
  // A rank without cells must not look like one without a flow.
  std::vector<double> all(space.mesh.n_owned * (n + space.n + 1) + 1);
  double *next = all.data();
  for (int cell = 0; cell < space.mesh.n_owned; ++cell) {
    next = std::copy_n(&coefficients[cell * n], n, next);
    space.read(aside.blocks.back().u(), cell, next);
    next += space.n;
    *next++ = space.coefficient(flux.local_sources(), cell, 0);
  }
  return all;
}

void FlowHistory::begin_step() {
  start = solver.state.time.hi;
  at_start = snapshot(start);
}

void FlowHistory::end_step() {
  if (!latest || latest->mesh != solver.space().shared_mesh)
    latest = std::make_shared<OnMesh>(solver);
  const double time = solver.state.time.hi;
  const double just_before = time - 2 * switch_margin(time);
  epochs.push_back({latest, {start, time}, {std::move(at_start), snapshot(just_before)}});
  if (solver.settings.flow)
    epochs.back().sinks = {strongest_sinks(solver.flux(), just_before, 1),
                           strongest_sinks(solver.flux(), just_before, -1)};
  at_start.clear();
  save_memory();
}

void FlowHistory::save_memory() {
  constexpr double most_bytes_a_rank = 5e8;
  const Mesh &mesh = *latest->mesh;
  if (2 * sizeof(double) * double(epochs.size() * latest->per_cell * mesh.n_global_cells) <
      most_bytes_a_rank * mesh.comm.size())
    return;
  std::pair<double, std::size_t> best{HUGE_VAL, 0};
  for (std::size_t i = 1; i < epochs.size(); ++i)
    if (epochs[i - 1].on_mesh == epochs[i].on_mesh)
      best = std::min(best, {epochs[i].times.high - epochs[i - 1].times.low, i});
  const auto [length, i] = best;
  if (i == 0)
    return;
  std::vector<double> mean(epochs[i].ends[1].size());
  for (const Epoch *epoch : {&epochs[i - 1], &epochs[i]})
    for (const std::vector<double> &end : epoch->ends)
      for (std::size_t k = 0; k < mean.size(); ++k)
        mean[k] += epoch->times.width() / (2 * length) * end[k];
  epochs[i - 1].times.high = epochs[i].times.high;
  epochs[i - 1].ends = {mean, mean};
  epochs.erase(epochs.begin() + std::ptrdiff_t(i));
}

void FlowHistory::trace(std::vector<Particle> &particles, bool is_backward, double duration,
                        std::vector<PathRow> *rows) const {
  const double sign = is_backward ? -1 : 1;
  const double origin = is_backward ? solver.state.time.hi : solver.settings.start.hi;
  const bool is_timed = changes();
  for (std::size_t i = 0; i < epochs.size(); ++i) {
    const Epoch &epoch = epochs[is_backward ? epochs.size() - 1 - i : i];
    const double reach = is_backward ? origin - epoch.times.low : epoch.times.high - origin;
    epoch.on_mesh->tracer.advance(
        particles,
        [&](int cell, const Point &point, const LocalGeometry<double> &local, double travelled) {
          return epoch.on_mesh->motion(epoch, cell, point, local,
                                       origin + (is_timed ? sign * travelled : 0), sign);
        },
        is_timed ? std::min(duration, reach) : duration, rows);
  }
}

double FlowHistory::capacity(int cell) const {
  const double head = solver.space().coefficient(solver.state.blocks.back().u(), cell, 0);
  return **latest->evaluate(cell, latest->mesh->centre(cell), head, solver.state.time.hi);
}

} // namespace plume
