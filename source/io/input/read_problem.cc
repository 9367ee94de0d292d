#include <plume/io/input/read_problem.h>

#include <plume/base/formula/calculus.h>
#include <plume/io/input/settings.h>
#include <plume/solve/policy.h>
#include <plume/weak_form.h>

namespace plume {

namespace keys {
const Choice<Switch> incompressible{
    "Problem/Incompressible",
    {{"auto", Switch::automatic}, {"true", Switch::on}, {"false", Switch::off}},
    "`true` takes the divergence out of the velocity, so that a constant u stays constant. `auto` "
    "is true for a velocity from Data."};
const Key initial_value{
    "Problem/Initial value", "",
    "u at the start time. Empty: the exact solution. For a steady run or a potential it is the "
    "first guess, by default 0, or in a nonlinear problem a value that the sides suggest."};
const Key exact_solution{"Problem/Exact solution", "",
                         "u(x, t), if it is known. It turns on the error table."};
} // namespace keys

namespace {

bool read_incompressible(const Reader &reader, const Flux &flux) {
  const Switch choice = reader.choice(keys::incompressible);
  if (choice == Switch::on && (flux.is_nonlinear() || !species_in(flux.components).empty()))
    reader.fail(keys::incompressible,
                "it needs a Velocity that does not depend on the solution, not a nonlinear Flux");
  bool has_data = false;
  for (const auto &entry : reader.supplied.files)
    for (const char *suffix : {"", "_x", "_y", "_z"})
      has_data = has_data || (entry.second.covers &&
                              mentions_name(reader.text(keys::velocity), entry.first + suffix));
  return flux.kind == FluxKind::linear && species_in(flux.components).empty() &&
         is_on(choice, policy::makes_incompressible(has_data));
}

Problem read_problem(const Reader &reader, const Problem::Solutions &exact,
                     const CoarseMesh &coarse) {
  Problem problem;
  problem.dim = reader.dim;
  problem.symmetry = coarse.symmetry;
  const ProblemInput input{reader, coarse, exact, reader.choice(keys::steady)};
  const auto read = [&](KeyReading::Rank rank) {
    for (const KeyReading &reading : registry<KeyReading>())
      if (reading.rank == rank)
        reading.read(input, problem);
  };
  read(KeyReading::coefficients);
  problem.is_incompressible = read_incompressible(reader, problem.flux);
  read_carriage(reader, problem);
  if (problem.solute && !reader.is_empty(keys::water_content) && !problem.storage &&
      reader.parameters.is_default(keys::capacity) && reader.is_empty(keys::region_capacity))
    problem.storage =
        reader.formula(keys::water_content, reader.space_time | bit(Variable::u)) * Variable::u;

  if (exact.count(Variable::u) != 0)
    problem.exact = exact.at(Variable::u);
  if (!reader.is_empty(keys::initial_value) && !reader.says(keys::initial_value, "exact"))
    problem.initial_value = reader.formula(keys::initial_value, reader.space_time);
  else if (reader.is_empty(keys::initial_value) && (input.is_steady || problem.is_potential))
    problem.initial_value = 0.;
  else if (problem.exact)
    problem.initial_value = *problem.exact;
  else if (!has_flow(reader.parameters))
    reader.fail(keys::initial_value, "give an initial value, or an exact solution");
  problem.boundaries = read_boundaries(input, problem);
  read(KeyReading::sources);
  read(KeyReading::regions);
  // Like those of the diffusivity.
  problem.capacity = with_jumps_on_faces({problem.capacity})[0];
  return problem;
}

} // namespace

std::vector<Problem> read_problems(const Reader &whole, const std::vector<const Reader *> &readers,
                                   const CoarseMesh &coarse) {
  std::vector<Problem> problems;
  const int n = int_size(readers);
  for (int i = 0; i < n; ++i) {
    Problem::Solutions exact;
    for (int j = 0; j < n; ++j)
      if (!readers[j]->is_empty(keys::exact_solution)) {
        const Expression solution =
            readers[j]->formula(keys::exact_solution, readers[j]->space_time);
        exact[unknown(j, i)] = solution;
        for (int d = 0; d < readers[j]->dim; ++d)
          exact[Expression::species(gradient_of(j, d))] = derivative(solution, d);
      }
    problems.push_back(read_problem(*readers[i], exact, coarse));
  }
  const std::vector<std::string> &names = readers[0]->species();
  const auto number_of = [&](const std::string &name) {
    const auto found = ranges::find(names, name);
    if (found == names.end())
      readers[0]->fail(keys::species, "an added term names \"{}\", which is not among the species",
                       name);
    return static_cast<int>(found - names.begin());
  };
  for (const auto &[form, species] : readers[0]->parameters.added_terms) {
    AddedTerm term{form, {}};
    for (const std::string &name : form->other_species())
      term.other_species.push_back(number_of(name));
    for (int i = 0; i < n; ++i)
      if (species.empty() || number_of(species) == i)
        problems[i].added_terms.push_back(term);
  }
  if (has_flow(whole.parameters)) {
    problems.push_back(read_head(whole, problems, coarse));
    read_flow_pieces(whole, readers, coarse, problems);
  }
  manufacture_sources(whole, readers, problems);
  return problems;
}

} // namespace plume
