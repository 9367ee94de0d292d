#include <plume/application.h>

#include <plume/solve/time/butcher.h>
#include <plume/study/command_line.h>
#include <plume/study/study.h>

namespace plume {
namespace {

ButcherForm::Half in_quads(const ButcherTableau::Half &half) {
  const auto widened_row = [](const std::vector<double> &row) {
    return Tableau::Weights(row.begin(), row.end());
  };
  return {ranges::mapped(half.a, widened_row), widened_row(half.b), widened_row(half.embedded)};
}

} // namespace

struct CustomApplication::Implementation {
  Definition definition;
  /// It has the terms.
  Case start;
};

CustomApplication::CustomApplication(Application base, const std::string &name,
                                     const std::string &summary) {
  Implementation own{definition_of(base), {}};
  own.definition.name = name;
  own.definition.summary = summary;
  implementation = std::make_shared<const Implementation>(own);
}

CustomApplication &CustomApplication::set_tableau(const ButcherTableau &tableau) {
  Implementation own = *implementation;
  if (!own.definition.is_runge_kutta)
    throw InputError("set_tableau() needs an application that takes Runge-Kutta steps");
  own.definition.tableau = std::make_shared<const Tableau>(checked_tableau(
      {tableau.order, in_quads(tableau.explicit_half), in_quads(tableau.implicit_half)}));
  // Another application must not take the place of this scheme.
  own.definition.stand_in = nullptr;
  implementation = std::make_shared<const Implementation>(own);
  return *this;
}

CustomApplication &CustomApplication::add_term(std::shared_ptr<const WeakForm> form,
                                               const std::string &species) {
  Implementation own = *implementation;
  own.start.add_term(std::move(form), species);
  implementation = std::make_shared<const Implementation>(own);
  return *this;
}

std::vector<Results> CustomApplication::run(const Case &input, MPI_Comm communicator) const {
  Parameters parameters = *input.parameters;
  ranges::push_back(parameters.added_terms, implementation->start.parameters->added_terms);
  return run_silently(implementation->definition, parameters, communicator);
}

int CustomApplication::run_command_line(int argc, char **argv) const {
  return run_main(implementation->definition, *implementation->start.parameters, argc, argv);
}

} // namespace plume
