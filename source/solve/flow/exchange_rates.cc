#include <plume/base/formula/calculus.h>
#include <plume/solve/flow/exchange_rates.h>

namespace plume {

ExchangeRates::ExchangeRates(const Space<double> &functions, const TermFormula &of_head)
    : space(functions), exchange(of_head), inflow({exchange.formula}) {
  for (const auto &[place, host] : exchange.rule->hosts) {
    shapes.emplace_back(space.basis, host.points);
    for (const IntegrationDomain::Sample &sample : host.samples) {
      places.resize(places.size() + 1);
      places.set(places.size() - 1, 0, sample.position, space.mesh.cell_info(place.first));
    }
  }
}

std::vector<double> ExchangeRates::at_points(const Vector<double> &v) const {
  std::vector<double> values;
  std::vector<double> modes(space.n);
  auto table = shapes.begin();
  for (const auto &entry : exchange.rule->hosts) {
    space.read(v, entry.first.first, modes.data());
    for (std::size_t first = 0; first < table->values.size(); first += space.n)
      values.push_back(std::inner_product(modes.begin(), modes.end(), &table->values[first], 0.));
    ++table;
  }
  return values;
}

std::vector<double> ExchangeRates::over_volumes(const double *values) const {
  std::vector<double> all(space.mesh.n_cells());
  for (const auto &[place, host] : exchange.rule->hosts) {
    const int slot = space.layout.slot(place.first);
    all[place.first] = std::inner_product(host.sizes.begin(), host.sizes.end(), values, 0.) /
                       space.plain_mass.volume(slot / lanes)[slot % lanes];
    values += host.sizes.size();
  }
  return all;
}

std::vector<double> ExchangeRates::densities(double time, const Vector<double> &head) {
  inflow.set_time(time);
  return over_volumes(shapes.empty() ? nullptr : *inflow.evaluate(places, at_points(head).data()));
}

std::vector<double> ExchangeRates::change(double time, const Vector<double> &head, int direction,
                                          const Vector<double> &of_head) {
  if (variations.count(direction) == 0)
    variations.try_emplace(direction,
                           Expressions{along(direction, exchange.formula),
                                       if_finite(derivative(exchange.formula, Variable::u))});
  std::vector<double> values = at_points(of_head);
  if (!shapes.empty()) {
    Formulas<double> &formulas = variations.at(direction);
    formulas.set_time(time);
    const double *const *found = formulas.evaluate(places, at_points(head).data());
    for (std::size_t q = 0; q < values.size(); ++q)
      values[q] = found[0][q] + found[1][q] * values[q];
  }
  return over_volumes(values.data());
}

} // namespace plume
