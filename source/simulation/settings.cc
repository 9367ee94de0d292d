#include <plume/simulation/settings.h>

#include <plume/base/text.h>
#include <plume/simulation/read_problem.h>

#include <fmt/format.h>

namespace plume {
namespace {

/// A low estimate: three vectors for an explicit method and twelve for the others, and the mesh.
double bytes_a_cell(const Reader &reader, const Definition &application, Shape shape) {
  return read_element(reader, shape, true).n_functions() * 8. * (application.is_explicit ? 3 : 12) +
         300. * reader.dim;
}

} // namespace

std::size_t number_of_runs(const Reader &reader) {
  std::size_t n = 0;
  for (const Key *key : {&keys::study_cells, &keys::study_refinements, &keys::study_steps}) {
    const std::size_t length = split(reader.text(*key), ',').size();
    if (length > 0 && n > 0 && length != n)
      reader.fail(
          *key,
          fmt::format(
              "the lists of a study must have equal length, but this has {} entries and another {}",
              length, n));
    n = std::max(n, length);
  }
  return std::max<std::size_t>(n, 1);
}

Settings::Settings(const Reader &source, const Definition &definition, std::size_t run,
                   const Communicator &comm)
    : reader(source), application(definition),
      mesh_plan(
          reader, run, [this](Shape shape) { return bytes_a_cell(reader, application, shape); },
          comm),
      problem(read_problem(reader, *mesh_plan.coarse)) {
  if (problem.flux.is_nonlinear())
    require(keys::flux, "a nonlinear flux", &Definition::is_runge_kutta);
  read_time(run);
  read_discretization(comm);
  read_adaptivity();
  read_output();
  read_implicitness();
  for (const Definition *other : released_applications())
    for (const OwnKey &own : other->keys)
      if (!reader.parameters.is_default(*own.key))
        require(*own.key, own.offer, [&](const Definition &any) { return any.has(*own.key); });
  if (application.configure)
    application.configure(*this);
}

void Settings::require(const Key &key, const std::string &what,
                       const std::function<bool(const Definition &)> &condition) const {
  if (condition(application))
    return;
  std::vector<std::string> names;
  for (const Definition *other : released_applications())
    if (condition(*other))
      names.push_back(other->name);
  reader.fail(key, fmt::format("{} does not offer {}. Use {}", application.name, what,
                               joined(names, " or ")));
}

} // namespace plume
