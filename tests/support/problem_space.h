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
        space(settings.mesh_plan.build(), settings.element,
              settings.problems[0].flux.is_nonlinear(), settings.problems[0].capacity),
        scheme(settings.scheme) {}

  /// The sum of those parts of the papers' terms. It lives no longer than this.
  Operator<Number> make(unsigned parts) const {
    std::vector<Evaluator<Number> *> chosen;
    for (const std::string &name : terms_of(scheme))
      if (auto term = make_term<Number>({space, settings.problems[0], scheme},
                                        find_registered<TermType>(name));
          term && (term->traits.part & parts) != 0)
        chosen.push_back(&terms.emplace_back(std::move(term))->residual());
    return {space, chosen};
  }

  Parameters parameters;
  Reader reader;
  Settings settings;
  Space<Number> space;
  Scheme scheme;
  mutable std::vector<TermPointer<Number>> terms;
};

} // namespace plume
