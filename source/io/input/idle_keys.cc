#include <plume/io/input/read_problem.h>
#include <plume/io/input/scheme.h>

namespace plume {

std::vector<std::string> keys_without_effect(const Settings &settings) {
  std::vector<std::string> warnings;
  const auto is_set = [&](const char *path) {
    return ranges::any_of(settings.readers, [&](const Reader *reader) {
      return !reader->parameters.is_default(find_key(path));
    });
  };
  const auto needs = [&](std::initializer_list<const char *> paths, bool is_met,
                         const char *cause) {
    for (const char *path : paths)
      if (!is_met && is_set(path))
        warnings.push_back(fmt::format("{} has no effect, as {}", path, cause));
  };
  const Problem &last = settings.problems.back();
  const bool flows = settings.any_species(std::mem_fn(&Problem::has_convection)) ||
                     settings.any_species(std::mem_fn(&Problem::has_coupled_terms));
  const bool injects = settings.flow && ranges::any_of(settings.flow->wells, [](const Well &well) {
                         return !well.rate.is_constant() || well.rate.value() > 0.;
                       });
  const bool is_box =
      settings.mesh_plan.coarse->is_box() || !read_surfaces(settings.reader).empty();

  needs({"Problem/Recharge value"}, last.is_head && !last.source.is(0),
        "there is no Flow/Recharge. What enters through a side takes its value from Boundary "
        "conditions/Open");
  needs({"Problem/Well values"}, injects,
        "none of Flow/Wells injects. An injecting rate is positive");
  needs({"Problem/Dispersivity", "Boundary conditions/Open"}, flows, "nothing flows");
  // Scheme = paper sets this key itself.
  needs({"Problem/Incompressible"}, flows || settings.reader.choice(keys::scheme), "nothing flows");
  needs(
      {"Interfaces/Resistance", "Interfaces/Partition", "Discretization/Diffusion weight"},
      settings.any_species([](const Problem &one) { return one.has_diffusion() && !one.is_head; }),
      "nothing diffuses");
  needs({"Discretization/Diffusion weight"}, settings.scheme.diffusion == DiffusionMethod::ldg,
        "diffusion takes the interior penalty method, and not LDG");
  const bool is_manufactured =
      settings.any_species([](const Problem &one) { return !one.is_manufactured.is(0); });
  needs({"Flow/Exact head"}, is_manufactured, "no Source or Recharge is manufactured");
  for (const char *path : {"Interfaces/Resistance", "Interfaces/Partition"})
    if (is_manufactured && is_set(path))
      warnings.push_back(fmt::format(
          "a manufactured source cannot cancel {}, so the exact solution must meet that law",
          path));
  for (const char *path : {"Problem/Point sources", "Interfaces/Source", "Flow/Wells"})
    if (is_manufactured && is_set(path))
      warnings.push_back(
          fmt::format("a manufactured source cannot cancel {}, so the exact solution "
                      "must have the pole or the kink that they cause",
                      path));
  needs({"Boundary conditions/Robin coefficient"}, is_set("Boundary conditions/Robin"),
        "no side is under Boundary conditions/Robin");
  needs({"Output/Line samples"}, is_set("Output/Line"), "there is no Output/Line");
  needs({"Mesh/Refine where"}, is_set("Mesh/Local refinements"), "Mesh/Local refinements is 0");
  needs({"Mesh/Seed"}, is_set("Mesh/Perturbation"), "Mesh/Perturbation is 0");
  needs({"Mesh/Lower corner", "Mesh/Upper corner", "Mesh/Cells", "Mesh/Cell type"}, is_box,
        "the mesh is no box. Mesh/Global refinements refines any mesh");
  bool lacks_nodes = false;
  for (int d = 0; d < settings.reader.dim; ++d)
    lacks_nodes = lacks_nodes || settings.reader.is_empty(nodes_key(d));
  needs({"Mesh/Lower corner", "Mesh/Upper corner", "Mesh/Cells"}, !is_box || lacks_nodes,
        "Mesh/X nodes and its like give all grid lines");
  for (std::size_t i = 0; i < settings.n_transported(); ++i)
    if (const Problem &one = settings.problems[i];
        !one.has_convection() && !one.has_diffusion() && !one.has_coupled_terms() &&
        one.added_terms.empty() && one.any_side(&BoundaryCondition::holds_value))
      warnings.push_back(fmt::format("Boundary conditions/Dirichlet has no effect on {}, which "
                                     "neither flows nor diffuses",
                                     one.name));
  return warnings;
}

} // namespace plume
