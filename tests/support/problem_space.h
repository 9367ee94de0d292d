#pragma once

#include <plume/fem/term.h>
#include <plume/io/input/settings.h>

namespace plume {

/// A problem's space without a run, to test or to time single operators.
template <class Number>
struct Discretized {
  Discretized(Application application, Parameters input)
      : parameters(std::move(input)), reader(parameters),
        settings(reader, definition_of(application), 0, MPI_COMM_WORLD),
        space(settings.mesh_plan.build(), settings.element, settings.problem.flux.is_nonlinear(),
              settings.problem.capacity),
        scheme(settings.scheme) {}

  Operator<Number> make(unsigned parts) const {
    return make_operator<Number>({space, settings.problem, scheme}, parts);
  }

  Parameters parameters;
  Reader reader;
  Settings settings;
  Space<Number> space;
  Scheme scheme;
};

} // namespace plume
