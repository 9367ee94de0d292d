#pragma once

#include <plume/output/recorder.h>
#include <plume/simulation/applications.h>
#include <plume/simulation/mesh_plan.h>
#include <plume/space/adaptation.h>

namespace plume {

/// All that the parameters say about one run of a study. Reading them refuses whatever is wrong
/// in the text or in the coarse mesh, or beyond the application.
struct Settings {
  Settings(const Reader &source, Application application, std::size_t run,
           const Communicator &comm);

  /// Throws unless the step is positive and leaves a number of steps that can be taken.
  Quad given_step(const Mesh &mesh) const;

  const Reader &reader;
  const Traits &traits;
  MeshPlan mesh_plan;
  Problem problem;
  Element element;
  Scheme scheme;
  bool quad = false;
  bool gauss_radau = false;

  Quad start;
  Quad end;
  /// Empty: automatic.
  std::optional<Expression> step;
  std::string step_key = "Time/Step";
  std::optional<double> steady_tolerance;
  TimeSettings time;
  AdaptivitySettings adaptivity;
  OutputSettings output;

private:
  void read_time(std::size_t run);
  void read_element();
  void read_scheme();
  void read_adaptivity();
  void read_output();
  /// Refuses the key's value unless this application meets the condition.
  void require(const std::string &key, const std::string &what,
               const std::function<bool(const Traits &)> &condition) const;
};

/// The common length of the study's lists, or 1.
std::size_t number_of_runs(const Reader &reader);

} // namespace plume
