#pragma once

#include <plume/study/run/stepping.h>

namespace plume {

/// Any of these members may throw to end the run.
class Observer {
public:
  virtual ~Observer() = default;
  /// The observer has just been attached.
  virtual void at_start() {}
  /// The state is still on the step's mesh.
  virtual void after_step() {}
  /// The loop now knows whether it is over. If it is not, the mesh is that of the next step.
  virtual void after_adaptation() {}
  /// The loop is about to return, whether it is over or not.
  virtual void at_stop() {}
  /// The step from this time has failed. An observer that knows why throws an error of its own.
  virtual void at_failure(double /*time*/) {}
  /// A recorded run is over.
  virtual void write_files(OutputDirectory & /*directory*/) {}
};

/// This is the one loop in time. It steps, tests for a steady state and adapts the mesh, and leaves
/// all else to its observers. All members are collective.
template <class Number>
class TimeLoop {
public:
  TimeLoop(Solver<Number> &solution, Console &speaker) : solver(solution), console(speaker) {}

  /// Observers see a step in this order, and a stop in the reverse one. They must live as long as
  /// the loop advances.
  void attach(Observer &observer) { observers.emplace_back(&observer)->at_start(); }
  /// It stops at the first step that ends there or later, or once it is over.
  void advance_to(double time);
  bool is_over() const { return is_at_rest || stepping.is_at_end(); }
  double share_done() const {
    return (solver.state.time - settings.start).hi / settings.time.duration;
  }

  Solver<Number> &solver;
  Console &console;
  const Settings &settings = solver.settings;
  Stepping<Number> stepping{solver, console};
  /// This is true once Time/Steady tolerance is met.
  bool is_at_rest = false;
  std::size_t most_unknowns = solver.n_unknowns();
  /// This is the wall time of all steps, with what the observers do in them.
  double seconds = 0;

private:
  std::vector<Observer *> observers;
};

/// An observer that every recorded run in double precision has, if its input asks for it.
struct ObserverType {
  std::string name;
  /// Returns null if the run needs none. It refuses what is wrong on the first mesh, before any
  /// file is touched. Collective.
  std::unique_ptr<Observer> (*make)(TimeLoop<double> &loop);
  /// Unless null, it names the files that the observer writes.
  std::vector<std::string> (*files)(const Settings &settings) = nullptr;
  int rank = 0;
};

/// This observer watches each species for signs that its result is not to be trusted. It gives the
/// first warnings at once, and throws a RunError if the solution is not finite. Collective.
template <class Number>
std::unique_ptr<Observer> make_warnings(TimeLoop<Number> &loop);

/// This observer ends a run in which a key's formula turns NaN or illegal, and names the key.
template <class Number>
std::unique_ptr<Observer> make_value_checks(TimeLoop<Number> &loop);

/// This run owns its input, and writes no files. All members are collective.
struct InMemoryRun {
  /// `entry` picks one of the values of Study/Constants.
  InMemoryRun(const Definition &application, Parameters input, Supplied supplied,
              const Communicator &comm, std::size_t entry = 0)
      : parameters(std::move(input)), reader(parameters, std::move(supplied), entry),
        settings(reader, application, 0, comm) {}

  const Parameters parameters;
  const Reader reader;
  Settings settings;
  std::optional<Solver<double>> solver;
};

} // namespace plume
