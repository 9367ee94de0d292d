#include <plume/time/species_operator.h>

#include <algorithm>

namespace plume {
namespace {

Unknowns pointers_to(const Vectors &v) {
  Unknowns pointers;
  for (const Vector<double> &part : v)
    pointers.push_back(&part);
  return pointers;
}

} // namespace

SpeciesOperator::SpeciesOperator(const std::vector<Discretization<double>> &what,
                                 const Splitting<double> &splitting)
    : species(what), coupling(species) {
  for (const Discretization<double> &part : species)
    parts.emplace_back(part, splitting);
}

bool SpeciesOperator::is_linear() const {
  return !coupling.has_nonlinear_diffusion &&
         (!coupling.reactions || coupling.reactions->is_linear()) &&
         std::all_of(parts.begin(), parts.end(),
                     [](const WholeOperator &part) { return part.is_linear(); });
}

Unknowns SpeciesOperator::with_ghosts(Vectors &v) const {
  for (Vector<double> &part : v)
    species[0].space.update_ghosts(part);
  return pointers_to(v);
}

void SpeciesOperator::evaluate(Vectors &u, Vectors &residual,
                               const std::vector<double *> &budgets) {
  const Unknowns unknowns = with_ghosts(u);
  residual.resize(u.size());
  for (int i = 0; i < size(); ++i) {
    coupling.update(i, parts[i].time, unknowns, parts[i].stage_data());
    parts[i].evaluate(
        u[i],
        {&unknowns, coupling.weights(i), coupling.sides[i] ? &coupling.sides[i]->data : nullptr},
        residual[i], budgets.empty() ? nullptr : budgets[i]);
  }
}

void SpeciesOperator::linearize(const Vectors &u) {
  for (int i = 0; i < size(); ++i)
    parts[i].linearize(u[i]);
  if (coupling.reactions)
    coupling.reactions->linearize(parts[0].time, pointers_to(u));
}

void SpeciesOperator::apply_derivative(Vectors &v, Vectors &product) {
  const Unknowns directions = with_ghosts(v);
  for (int i = 0; i < size(); ++i) {
    const std::vector<double> data =
        coupling.sides[i] ? coupling.sides[i]->change(directions) : std::vector<double>();
    parts[i].apply_derivative(
        v[i],
        {nullptr,
         coupling.diffusivities[i] ? &coupling.diffusivities[i]->change(directions) : nullptr,
         coupling.sides[i] ? &data : nullptr},
        product[i]);
    for (int j = 0; j < size() && coupling.reactions; ++j)
      coupling.reactions->add(i, j, v[j], product[i]);
  }
}

} // namespace plume
