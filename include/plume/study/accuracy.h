#pragma once

#include <plume/study/estimator.h>

namespace plume {

namespace keys {
extern const Key accuracy;
} // namespace keys

/// Output/Accuracy: chooses the mesh, the degree and the tolerance in time for some results.
class Accuracy : private Estimator {
public:
  /// Refuses what is wrong with the key.
  explicit Accuracy(const TrialContext &context);
  bool is_asked() const { return !requests.empty(); }

  /// Collective.
  void search();
  /// Prints the results with their estimates, and returns the text of verification.csv.
  std::string report() const;

  /// What the search has chosen.
  Resolution choice;
  /// Empty unless a limit has stopped it.
  std::string shortfall;

private:
  struct Request {
    std::string name;
    std::size_t column;
    double size;
    bool is_relative;
    /// Of the choice's error.
    double estimate = HUGE_VAL;
  };

  /// The results come last among the quantities.
  std::size_t place_of(const Request &request) const {
    return outcome.quantities.size() - settings.output.results.size() + request.column;
  }
  double value_of(const Request &request) const {
    return outcome.quantities[place_of(request)].value;
  }
  /// The worst estimate over what was asked for.
  double excess() const;
  void compare(const Outcome &better, double kept);

  bool is_too_large(double growth);
  /// Refines where it matters, until a run of higher degree agrees.
  void refine_for_goal(bool must_refine);
  void announce() const {
    console.note(fmt::format(
        "Accuracy: with {} unknowns of degree {}, the error is about {:.2g} times what was asked",
        outcome.n_unknowns, choice.parameters.get(find_key("Discretization/Degree")), excess()));
  }

  std::vector<Request> requests;
  /// Of the choice.
  Outcome outcome;
};

} // namespace plume
