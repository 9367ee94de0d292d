#include <plume/dealii.h>

#include <plume/base/flush_to_zero.h>
#include <plume/fem/space/deal_element.h>
#include <plume/io/input/read_problem.h>
#include <plume/io/input/scheme.h>
#include <plume/mesh/deal_mesh.h>
#include <plume/study/bridge/cell_routes.h>
#include <plume/study/bridge/function_data.h>
#include <plume/study/bridge/read_triangulation.h>
#include <plume/study/run/time_loop.h>

#include <deal.II/distributed/shared_tria.h>
#include <deal.II/dofs/dof_tools.h>

namespace plume {

/// The run is set up when it is first needed, so that set_mesh() and set_function() may come in any
/// order.
template <int dim>
class Simulation<dim>::Implementation {
public:
  Implementation(Application chosen, Parameters input, MPI_Comm communicator)
      : application(definition_of(chosen)), parameters(with_scheme(application, std::move(input))),
        has_end(parameters.is_set(keys::end)),
        comm(std::make_unique<PrivateCommunicator>(communicator)) {
    if (!parameters.is_set(keys::dimension))
      parameters.set(keys::dimension.path, std::to_string(dim), {});
    const Reader reader(parameters);
    if (reader.dim != dim)
      reader.fail(keys::dimension, "it is {}, but this is a Simulation<{}>", reader.dim, dim);
    if (!has_end)
      parameters.set(keys::end.path, "(" + parameters.get(keys::start) + ") + 1", {});
    // With a Flow or a steady state, the initial value has a default.
    if (has_flow(parameters) || reader.choice(keys::steady))
      return;
    const bool has_species = !reader.species().empty();
    for (const std::string &name : has_species ? reader.species() : std::vector<std::string>{"u"})
      if (const Parameters own = parameters.for_species(name);
          own.get(keys::initial_value).empty() && own.get(keys::exact_solution).empty()) {
        lacking.insert(name);
        parameters.set(
            has_species ? "Species " + name + "/Initial value" : keys::initial_value.path, "0", {});
      }
  }

  void set_mesh(const dealii::Triangulation<dim> &triangulation) {
    auto next_comm = std::make_unique<PrivateCommunicator>(communicator_of(triangulation));
    try {
      callers_mesh = read_triangulation(triangulation, next_comm->handle());
    } catch (const InputError &error) {
      throw InputError(std::string("set_mesh(): ") + error.what());
    }
    close();
    kept.blocks.clear();
    comm = std::move(next_comm);
    callers_triangulation = &triangulation;
    is_outdated = false;
    watch = triangulation.signals.any_change.connect([this] { is_outdated = true; });
  }

  void set_function(const std::string &name, std::shared_ptr<const dealii::Function<dim>> function,
                    TimeDependence dependence) {
    if (const unsigned n = function->n_components;
        std::set<unsigned>{1, dim, dim * dim}.count(n) == 0)
      throw input_error("set_function(): \"{}\" has {} components, but in {}D a scalar has 1, a "
                        "vector {} and a matrix {}",
                        name, n, dim, dim, dim * dim);
    if (run && has_moved && run->settings.adaptivity.levels > 0)
      throw InputError("set_function(): with Adaptivity, set all functions before the first step");
    functions[name] = std::make_shared<FunctionData<dim>>(std::move(function),
                                                          dependence == TimeDependence::steady);
    close();
  }

  void advance_to(double end) {
    open();
    const Settings &settings = run->settings;
    for (std::size_t i = 0; i < settings.n_species() && !settings.is_steady; ++i)
      if (lacking.count(settings.name_of(i)) != 0 && !settings.problems[i].is_potential)
        throw input_error("there is no solution on this mesh for {} to start from. Give "
                          "Problem/Initial value, or call set_solution()",
                          settings.name_of(i));
    for (const auto &entry : functions) {
      entry.second->forget();
      entry.second->duration = std::max(std::abs(end - settings.start.hi), 1e-300);
    }
    has_moved = true;
    is_shown = false;
    explain_failure([&] { run_to(end); });
    // A caller may keep the references that it has.
    if (routes)
      show();
  }

  NamedVectors<double> fields() {
    const State<double> &state = open().state;
    return fields_of(run->settings.output, state);
  }

  /// It returns the name's place among fields(), once all are shown.
  std::size_t show(const std::string &name) {
    show();
    return index_of_field(fields(), name);
  }

  Results results() {
    open();
    [[maybe_unused]] const FlushToZero flush_to_zero;
    const std::vector<double> values = Stepping<double>(*run->solver, *console).results();
    Results named;
    for (std::size_t r = 0; r < values.size(); ++r)
      named[run->settings.output.results[r]] = values[r];
    return named;
  }

  void set_solution(const Vector &values, const std::string &name) {
    const std::size_t field = show(name);
    if (field >= run->settings.n_species())
      throw InputError("set_solution(): " + name + " follows from the head, and cannot be set");
    const Vector &solution = solutions.at(name);
    if (Communicator(comm->handle())
            .any(values.size() != solution.size() ||
                 values.locally_owned_size() != solution.locally_owned_size()))
      throw input_error("set_solution(): the vector has {} entries, or is not split among the "
                        "ranks as the {} of dof_handler() are",
                        values.size(), solution.size());
    const std::size_t n = dof_handler.get_fe().n_dofs_per_cell();
    std::vector<double> own(cells.size() * n);
    std::vector<double> on_cell(n);
    for (std::size_t c = 0; c < cells.size(); ++c) {
      cells[c].first->get_dof_values(values, on_cell.begin(), on_cell.end());
      cells[c].second->from_element(on_cell.data(), &own[c * n]);
    }
    own = routes->deliver(own, static_cast<int>(n));
    const Space<double> &space = run->solver->space();
    plume::Vector<double> &u = run->solver->state.blocks[field].u() = space.make_vector();
    for (int cell = 0; cell < space.mesh.n_owned; ++cell)
      space.write(u, cell, &own[cell * n]);
    run->settings.has_given_initial_value = false;
    run->solver->restart();
    lacking.erase(name);
    has_moved = true;
    is_shown = false;
    show();
  }

  Solver<double> &open() {
    if (is_outdated)
      throw InputError(
          "the triangulation has changed. Call set_mesh() again, and then set_solution()");
    if (run)
      return *run->solver;
    Supplied supplied;
    if (callers_mesh)
      supplied = {{}, callers_mesh->coarse, callers_mesh->leaves};
    const double size =
        callers_mesh ? norm(supplied.mesh->upper - supplied.mesh->lower) : size_of_cases_mesh();
    for (const auto &[name, data] : functions)
      supplied.data[name] = FunctionData<dim>::components(data, size);
    Parameters input = parameters;
    // One field starts from what is kept. Several need their initial values to tell their ranges.
    if (has_moved && !has_flow(parameters) && parameters.is_default(find_key("Problem/Species")))
      input.set("Problem/Initial value", "0", {});
    explain_failure([&] {
      auto next = std::make_unique<InMemoryRun>(application, input, supplied, comm->handle());
      const Settings &settings = next->settings;
      if (const char *refused = number_of_runs(next->reader) > 1           ? "lists of a study"
                                : settings.quad                            ? "quad precision"
                                : settings.element.shape == Shape::simplex ? "simplices"
                                                                           : nullptr)
        throw input_error("a Simulation takes no {}. Use Case::run() instead", refused);
      [[maybe_unused]] const FlushToZero flush_to_zero;
      next->solver.emplace(settings, nullptr, statistics);
      run = std::move(next);
    });
    console.emplace(Communicator(comm->handle()).is_root());
    run->settings.has_given_initial_value = !has_moved;
    if (!has_moved)
      return *run->solver;
    // After set_mesh(), only the time and the scalars are left, and the caller owes the fields.
    State<double> &state = run->solver->state;
    state.time = kept.time.hi;
    state.records = kept.records;
    for (std::size_t i = 0; i < state.blocks.size(); ++i)
      if (kept.blocks.empty())
        lacking.insert(run->settings.name_of(i));
      else
        state.blocks[i].u() = std::move(kept.blocks[i].u());
    if (!kept.blocks.empty())
      run->solver->restart();
    return *run->solver;
  }

  /// Brings dof_handler, mapping and solutions up to date.
  void show() {
    const Space<double> &space = open().space();
    if (shown_mesh != space.shared_mesh)
      distribute(space);
    if (std::exchange(is_shown, true))
      return;
    std::vector<double> on_cell(space.n);
    std::vector<dealii::types::global_dof_index> indices(space.n);
    for (const auto &[name, u] : fields()) {
      std::vector<double> own(std::size_t(space.mesh.n_owned) * space.n);
      for (int cell = 0; cell < space.mesh.n_owned; ++cell)
        space.read(*u, cell, &own[std::size_t(cell) * space.n]);
      own = routes->fetch(own, space.n);
      Vector &solution = solutions[name];
      solution.reinit(partitioner);
      for (std::size_t c = 0; c < cells.size(); ++c) {
        cells[c].second->to_element(&own[c * space.n], on_cell.data());
        cells[c].first->get_dof_indices(indices);
        for (int i = 0; i < space.n; ++i)
          solution[indices[i]] = on_cell[i];
      }
      solution.update_ghost_values();
    }
  }

  const dealii::Mapping<dim> &mapping() const {
    return copy ? *copy->mapping : static_cast<const dealii::Mapping<dim> &>(straight);
  }

private:
  /// The run's end moves as the caller asks for later times.
  void run_to(double end) {
    Settings &settings = run->settings;
    State<double> &state = run->solver->state;
    const double now = state.time.hi;
    // The caller's sum of steps may be off by round-off.
    const double slack = 1e-13 * std::abs(end);
    if (!std::isfinite(end) || end < now - slack)
      throw input_error("cannot advance to t = {:g}: the solution is already at t = {:g}", end,
                        now);
    // A steady run is one step, which it takes anew in each call.
    if (settings.is_steady)
      state.step = 0;
    else if (end <= now + slack)
      return;
    settings.end = end;
    const Quad planned = has_end ? run->reader.number(keys::end) - settings.start : Quad();
    settings.time.duration = std::max(planned.hi, end - settings.start.hi);
    run->solver->update_duration();
    const long first_step = state.step;
    [[maybe_unused]] const FlushToZero flush_to_zero;
    TimeLoop<double> loop(*run->solver, *console);
    const std::unique_ptr<Observer> warnings = make_warnings(loop);
    loop.attach(*warnings);
    loop.advance_to(HUGE_VAL);
    // A loop does not adapt after its last step, but this run may go on.
    if (state.step > first_step)
      loop.stepping.adapt();
  }

  void close() {
    if (run && has_moved)
      kept = std::move(run->solver->state);
    run.reset();
    is_shown = false;
  }

  double size_of_cases_mesh() const {
    const Reader reader(parameters);
    const MeshPlan plan(
        reader, 0, [](Shape) { return 0.; }, comm->handle());
    return norm(plan.coarse->upper - plan.coarse->lower);
  }

  void explain_failure(const std::function<void()> &work) const {
    const auto cause = [&] {
      for (const auto &[name, data] : functions)
        if (!data->failure.empty())
          return fmt::format("\nThe function \"{}\" has thrown: {}", name, data->failure);
      return std::string();
    };
    try {
      work();
    } catch (const InputError &error) {
      throw InputError(error.what() + cause());
    } catch (const RunError &error) {
      throw RunError(error.what() + cause());
    }
  }

  std::unique_ptr<DealMesh<dim>> copy_of(const Mesh &mesh) const {
    std::vector<CellId> leaves(mesh.n_owned);
    for (int cell = 0; cell < mesh.n_owned; ++cell)
      leaves[cell] = mesh.cells[cell].id;
    using Shared = dealii::parallel::shared::Triangulation<dim>;
    auto empty = mesh.comm.size() == 1 ? std::make_unique<dealii::Triangulation<dim>>()
                                       : std::make_unique<Shared>(comm->handle(), Shared::none,
                                                                  true, Shared::partition_zorder);
    return std::make_unique<DealMesh<dim>>(std::move(empty), *mesh.coarse, mesh.comm.gather(leaves),
                                           false);
  }

  void distribute(const Space<double> &space) {
    std::unique_ptr<DealMesh<dim>> next =
        callers_mesh && run->settings.adaptivity.levels == 0 ? nullptr : copy_of(space.mesh);
    const dealii::Triangulation<dim> *triangulation =
        next ? next->triangulation.get() : callers_triangulation;
    // A SolutionTransfer of the caller's needs the handler to stay attached.
    if (std::exchange(shown_triangulation, triangulation) != triangulation)
      dof_handler.reinit(*triangulation);
    copy = std::move(next);
    shown_mesh = space.shared_mesh;
    const DealElement<dim> &element = DealElement<dim>::get(space.element);
    dof_handler.distribute_dofs(element.fe());
    const dealii::IndexSet relevant = dealii::DoFTools::extract_locally_relevant_dofs(dof_handler);
    partitioner = std::make_shared<dealii::Utilities::MPI::Partitioner>(
        dof_handler.locally_owned_dofs(), relevant, communicator_of(*triangulation));

    cells.clear();
    std::vector<CellId> wanted;
    for (const auto &cell : dof_handler.active_cell_iterators())
      if (cell->is_locally_owned()) {
        wanted.push_back(copy ? copy->roots.id_of(cell) : callers_mesh->own_id(callers_id(cell)));
        cells.emplace_back(cell, &element.change(copy ? copy->roots.frame(cell) : AffineMap()));
      }
    routes.emplace(space.mesh, wanted);
    is_shown = false;
  }

  const Definition &application;
  Parameters parameters;
  const bool has_end;
  std::unique_ptr<PrivateCommunicator> comm;
  std::map<std::string, std::shared_ptr<FunctionData<dim>>> functions;
  const dealii::Triangulation<dim> *callers_triangulation = nullptr;
  std::optional<CallersMesh> callers_mesh;
  boost::signals2::scoped_connection watch;
  bool is_outdated = false;

  std::optional<Console> console;
  SolverStatistics statistics;
  std::unique_ptr<InMemoryRun> run;
  /// These fields have neither an initial value nor a solution on this mesh.
  std::set<std::string> lacking;
  /// Whether the solution is no longer the initial value; and what a closed run has left.
  bool has_moved = false;
  State<double> kept;

  std::shared_ptr<const Mesh> shown_mesh;
  const dealii::Triangulation<dim> *shown_triangulation = nullptr;
  bool is_shown = false;
  std::unique_ptr<DealMesh<dim>> copy;
  const dealii::MappingQ<dim> straight{1};
  /// The locally owned cells.
  std::vector<
      std::pair<typename dealii::DoFHandler<dim>::active_cell_iterator, const BasisChange *>>
      cells;
  std::optional<CellRoutes> routes;
  std::shared_ptr<const dealii::Utilities::MPI::Partitioner> partitioner;

public:
  dealii::DoFHandler<dim> dof_handler;
  std::map<std::string, Vector> solutions;
};

template <int dim>
Simulation<dim>::Simulation(Application application, const Case &input, MPI_Comm communicator)
    : implementation(
          std::make_unique<Implementation>(application, *input.parameters, communicator)) {}

template <int dim>
Simulation<dim>::~Simulation() = default;
template <int dim>
Simulation<dim>::Simulation(Simulation &&other) noexcept = default;
template <int dim>
Simulation<dim> &Simulation<dim>::operator=(Simulation &&other) noexcept = default;

template <int dim>
void Simulation<dim>::set_mesh(const dealii::Triangulation<dim> &triangulation) {
  implementation->set_mesh(triangulation);
}

template <int dim>
void Simulation<dim>::set_function(const std::string &name, const dealii::Function<dim> &function,
                                   TimeDependence dependence) {
  share_function(name, {&function, [](const dealii::Function<dim> *) {}}, dependence);
}

template <int dim>
void Simulation<dim>::share_function(const std::string &name,
                                     std::shared_ptr<const dealii::Function<dim>> function,
                                     TimeDependence dependence) {
  implementation->set_function(name, std::move(function), dependence);
}

template <int dim>
void Simulation<dim>::advance_to(double end) {
  implementation->advance_to(end);
}

template <int dim>
double Simulation<dim>::time() const {
  return implementation->open().state.time.hi;
}

template <int dim>
const dealii::DoFHandler<dim> &Simulation<dim>::dof_handler() const {
  implementation->show();
  return implementation->dof_handler;
}

template <int dim>
const dealii::Mapping<dim> &Simulation<dim>::mapping() const {
  implementation->show();
  return implementation->mapping();
}

template <int dim>
std::vector<std::string> Simulation<dim>::field_names() const {
  std::vector<std::string> names;
  for (const auto &field : implementation->fields())
    names.push_back(field.first);
  return names;
}

template <int dim>
auto Simulation<dim>::solution() const -> const Vector & {
  return solution(field_names().front());
}

template <int dim>
auto Simulation<dim>::solution(const std::string &name) const -> const Vector & {
  implementation->show(name);
  return implementation->solutions.at(name);
}

template <int dim>
void Simulation<dim>::set_solution(const Vector &values) {
  set_solution(values, field_names().front());
}

template <int dim>
void Simulation<dim>::set_solution(const Vector &values, const std::string &name) {
  implementation->set_solution(values, name);
}

template <int dim>
Results Simulation<dim>::results() const {
  return implementation->results();
}

template class Simulation<1>;
template class Simulation<2>;
template class Simulation<3>;

} // namespace plume
