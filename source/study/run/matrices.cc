#include <plume/fem/global_matrix.h>
#include <plume/study/run/time_loop.h>

namespace plume {
namespace {

const Choice<bool> matrices_key{
    "Output/Matrices",
    {{"false", false}, {"true", true}},
    "Writes mass.mtx and operator.mtx, in the Matrix Market format: the M and A of M du/dt = A u, "
    "or the Jacobians at the end of the run."};

/// Writes the derivatives of S and of R in d/dt S(U) = R(U), by the species at the last state.
class MatrixFiles : public Observer {
public:
  explicit MatrixFiles(TimeLoop<double> &observed) : loop(observed) {
    // One rank writes them, and a message to it holds 2 GB.
    constexpr double most_entries = 1.3e8;
    const Space<double> &space = solver.space();
    if (const double n_entries = double(space.n_global_dofs() * settings.n_transported()) *
                                 space.n * (space.mesh.reference.n_faces() + 1);
        n_entries > most_entries)
      settings.reader.fail(matrices_key,
                           "the operator may have {:.2g} entries, and the limit is {:.2g}. Use "
                           "fewer cells",
                           n_entries, most_entries);
  }

  void at_start() override {
    if (!settings.results.acting.empty() || (settings.flow && !solver.flux().followed.empty()))
      loop.console.warn("matrices", "Output/Matrices holds the Flow, the scalars and the results "
                                    "fixed, so it lacks what the species do through those");
  }

  void write_files(OutputDirectory &directory) override {
    const Instant<double> instant =
        solver.method().equations_at(solver.state, instant_of(solver.state, settings));
    for (BlockState<double> &block : solver.state.blocks)
      solver.space().update_ghosts(block.u());
    const GlobalMatrices matrices(solver.space());
    write(directory, "mass.mtx", jacobian(matrices, instant, storage_part));
    write(directory, "operator.mtx", jacobian(matrices, instant, all_parts));
  }

private:
  using Entries = std::vector<GlobalMatrices::Entry>;

  /// The species follow each other.
  Entries jacobian(const GlobalMatrices &matrices, const Instant<double> &instant, unsigned parts) {
    System<double> &system = instant.system;
    const auto size = static_cast<int>(solver.space().n_global_dofs());
    Entries all;
    for (int i = 0; i < system.n_species(); ++i) {
      const Space<double> &space = solver.space(i);
      const Stage<double> &stage = instant.stages[i];
      BlockState<double> &own = solver.state.blocks[i];
      std::map<int, std::vector<Evaluator<double> *>> derivatives{{i, {}}};
      for (Term<double> *term : system.terms(i, parts)) {
        term->begin_step(own.u(), own.range, std::nullopt, true);
        term->linearize(stage, own.u());
        derivatives[i].push_back(&term->derivative(i));
        for (const int j : term->traits.inputs)
          derivatives[j].push_back(&term->derivative(j));
      }
      for (const auto &[j, terms] : derivatives) {
        Operator<double> sum(space, terms);
        const bool has_mass = parts == storage_part && i == j && !system.is_potential(i);
        const auto apply = [&](Vector<double> &in, Vector<double> &out) {
          out = has_mass ? in : space.make_vector();
          space.mass.apply(0, space.layout.n_batches, out.data());
          space.update_ghosts(in);
          sum.add_here({stage.time, nullptr, nullptr, stage.speeds}, in, out);
        };
        for (const auto &[row, column, value] : matrices.entries_of(apply))
          all.push_back({i * size + row, j * size + column, value});
      }
    }
    return all;
  }

  void write(OutputDirectory &directory, const std::string &name, Entries own) const {
    const Communicator &comm = solver.space().mesh.comm;
    std::vector<Entries> messages(comm.size());
    messages[0] = std::move(own);
    messages = comm.exchange(messages);
    comm.on_root([&] {
      Entries all;
      for (const Entries &of_rank : messages)
        ranges::push_back(all, of_rank);
      ranges::sort(all, [](const auto &a, const auto &b) {
        return std::pair(a.row, a.column) < std::pair(b.row, b.column);
      });
      const Space<double> &space = solver.space();
      std::string text = fmt::format(
          "%%MatrixMarket matrix coordinate real general\n"
          "% At t = {0}: {1} species, each on {2} cells, each with {3} basis functions.\n"
          "{4} {4} {5}\n",
          solver.state.time.hi, settings.n_transported(), space.mesh.n_global_cells, space.n,
          settings.n_transported() * space.n_global_dofs(), all.size());
      for (const auto &[row, column, value] : all)
        text += fmt::format("{} {} {}\n", row + 1, column + 1, value);
      directory.write(name, text);
    });
  }

  TimeLoop<double> &loop;
  Solver<double> &solver = loop.solver;
  const Settings &settings = loop.settings;
};

std::vector<std::string> matrix_files(const Settings &settings) {
  if (!settings.reader.choice(matrices_key))
    return {};
  settings.require(matrices_key, "matrices, as it has no operator for convection",
                   &Definition::is_runge_kutta);
  if (settings.quad)
    settings.reader.fail(matrices_key, "quad precision writes no matrices");
  return {"mass.mtx", "operator.mtx"};
}

std::unique_ptr<Observer> make_matrix_files(TimeLoop<double> &loop) {
  return matrix_files(loop.settings).empty() ? nullptr : std::make_unique<MatrixFiles>(loop);
}

const Registration<ObserverType> matrix_observer{{"matrices", make_matrix_files, matrix_files}};

} // namespace
} // namespace plume
