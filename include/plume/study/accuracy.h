#pragma once

#include <plume/study/trial.h>

namespace plume {

namespace keys {
extern const Key accuracy;
} // namespace keys

/// Output/Accuracy: chooses the mesh, the degree and the tolerance in time for some results.
class Accuracy {
public:
  /// Refuses what is wrong with the key.
  Accuracy(const Settings &plain_run, const Communicator &communicator);
  bool is_asked() const { return !requests.empty(); }

  /// Collective.
  void search(Console &console, SolverStatistics &statistics);
  /// Prints the results with their estimates, and returns the text of verification.csv.
  std::string report(Console &console) const;

  /// What the search has chosen.
  struct Choice {
    Parameters parameters;
    std::vector<CellId> leaves;
  } choice;
  /// Empty unless a limit has stopped it.
  std::string shortfall;

private:
  struct Request {
    std::string name;
    std::size_t column;
    double size;
    bool is_relative;
  };
  struct Outcome {
    std::vector<double> values;
    std::size_t n_unknowns = 0;
    std::size_t n_steps = 0;
  };
  std::unique_ptr<Trial> trial_of(const Choice &level) const;
  Outcome outcome_of(Trial &trial, SolverStatistics &statistics) const;
  /// The worst estimate over what was asked for.
  double excess() const;
  void compare(const Outcome &finer, double factor);
  Choice finer(const Choice &level, bool raises_degree, bool refines) const;
  bool is_too_large(double growth);
  /// Refines where it matters, until a run of higher degree agrees.
  void refine_for_goal(bool must_refine, Console &console, SolverStatistics &statistics);
  void announce(Console &console) const;

  const Settings &settings;
  Communicator comm;
  std::vector<Request> requests;
  /// Of the choice.
  Outcome outcome;
  std::vector<double> estimates;
};

/// For a steady state without a flow or feedback, whose results have been measured: each owned
/// cell's share in the error that these results would have at one degree less. The shares of each
/// integral, point value or flux add up to 1. Collective.
std::vector<double> goal_indicator(const Settings &settings, Solver<double> &solver,
                                   const std::vector<int> &nodes);

} // namespace plume
