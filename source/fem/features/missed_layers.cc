#include <plume/fem/features/small_features.h>

#include <plume/base/formula/block_symbols.h>
#include <plume/fem/features/data_range.h>

namespace plume {

Extreme largest_miss(const AdaptiveIntegral &integral, BoxIntegrator &seen,
                     const Quadrature<double> &rule, double of_higher, double &total) {
  const IntegrationDomains &domains = *integral.domains;
  Extreme largest;
  total = 0;
  for (const AdaptiveIntegral::OnHost &result : integral.results) {
    const std::vector<double> plain =
        seen.plain_moments(domains[result.index], rule, result.background);
    double miss = 0;
    for (std::size_t i = 0; i < plain.size(); ++i)
      miss = std::max(miss, (i == 0 ? 1 : of_higher) * std::abs(plain[i] - result.moments[i]));
    total += miss;
    largest.include(miss, domains[result.index].cell_info.centre);
  }
  total = domains.mesh->comm.sum(total);
  return largest.over(domains.mesh->comm);
}

void SmallFeatures::check_layers(const Expression &written, const Expression &seen,
                                 const Expression &cause, const std::string &name) {
  // A jump that is moved to the faces stays below this once its layer is some cells thick.
  constexpr double large_share = 0.1;
  // A formula that knows only the region is constant in each cell.
  if ((cause.variables() & place_variables & ~bit(Variable::region)) == 0)
    return;
  Enclosure enclosure({cause});
  if (enclosure.is_opaque())
    return;
  const Element lowest{mesh->dim, element.shape, Family::P, 1};
  const Quadrature<double> rule = gauss<double>(mesh->dim, lowest.shape, points_a_direction);
  constexpr double steep = 3;
  for (const double time : times_to_try(cause)) {
    if (!mesh->comm.any(!cell_domains->steep(enclosure, steep, time).empty()))
      continue;
    AdaptiveIntegral integral(written, cell_domains, lowest, steep);
    integral.integrate(time);
    BoxIntegrator as_seen(seen, lowest);
    as_seen.set_time(time);
    double missed = 0;
    const Extreme largest = largest_miss(integral, as_seen, rule, 0, missed);
    double whole = 0;
    for (int cell = 0; cell < cell_domains->size() && missed > 0; ++cell)
      whole += std::abs(as_seen.plain_moments((*cell_domains)[cell], rule)[0]);
    if (missed > large_share * mesh->comm.sum(whole))
      warnings.emplace(
          name, fmt::format("{} has a layer near {} that the mesh misses, so fluxes may be far "
                            "off. Put faces on its edges, or refine there with Mesh/Refine where",
                            name, point_text(largest.place, mesh->dim)));
  }
}

/// Data has no bounds within a cell, so a finer rule samples its resistance there.
void SmallFeatures::check_data(const Expression &written, const Expression &seen,
                               const std::string &name) {
  constexpr double large_share = 0.02;
  if (!has_place(written) || !Enclosure({written}).is_opaque() ||
      !fields_named_by({written}).empty() ||
      !written.depends_only_on(place_variables | bit(Variable::t)))
    return;
  const Element lowest{mesh->dim, element.shape, Family::P, 1};
  const auto fine = gauss<double>(mesh->dim, lowest.shape, std::array{40, 9, 5}[mesh->dim - 1]);
  const auto usual = gauss<double>(mesh->dim, lowest.shape, points_a_direction);
  BoxIntegrator as_written(1. / written, lowest);
  BoxIntegrator as_seen(1. / seen, lowest);
  as_written.set_time(times.low);
  as_seen.set_time(times.low);
  Extreme largest;
  double missed = 0;
  for (int cell = 0; cell < cell_domains->size(); ++cell) {
    const IntegrationDomain own = (*cell_domains)[cell];
    const double sampled = as_written.plain_moments(own, fine)[0];
    const double taken = as_seen.plain_moments(own, usual)[0];
    if (const double miss = std::abs(sampled - taken) / std::max(sampled, taken); miss > 0) {
      missed += miss;
      largest.include(miss, own.cell_info.centre);
    }
  }
  // One cell may hide a barrier.
  largest = largest.over(mesh->comm);
  if (largest.value > 0.5 || mesh->comm.sum(missed) > large_share * double(mesh->n_global_cells))
    warnings.emplace(
        name, fmt::format("{} has data that varies within the cells, as near {}, so fluxes may be "
                          "far off. Give the mesh the data's own cells, or average the data first",
                          name, point_text(largest.place, mesh->dim)));
}

void SmallFeatures::check_layers(const Problem &problem) {
  check_layers(problem.written_capacity, problem.capacity, problem.written_capacity,
               problem.is_head ? "Flow/Specific storage" : "Problem/Capacity");
  // Under a given velocity, they are part of the diffusivity.
  for (const Expression &length : problem.solute ? problem.dispersivities : Expressions()) {
    // As its own centre, a point sees the formula as it was written.
    const Expression written = substitute(
        length,
        {{Variable::cx, Variable::x}, {Variable::cy, Variable::y}, {Variable::cz, Variable::z}});
    check_layers(written, length, written, "Problem/Dispersivity");
  }
  for (const Expression &speed : problem.flux.speed())
    if (const Expression at_one = substitute(speed, Variable::u, 1.); has_place(at_one))
      check_layers(call(Op::abs, at_one), call(Op::abs, at_one), at_one, "the velocity");
  const Expressions &written = problem.diffusivity.as_written;
  const char *const name = problem.is_head ? "Flow/Conductivity" : "Problem/Diffusivity";
  for (std::size_t i = 0; i < written.size(); i += mesh->dim + 1) {
    // A resistance beyond this many times the least one is as good as infinite.
    constexpr double most_contrast = 1e12;
    const Interval size = range_of(written[i], *mesh->coarse, times);
    const double floor = size.is_finite() ? size.high / most_contrast : 0;
    const Expression &seen = problem.diffusivity.entries[i];
    check_data(written[i], seen, name);
    check_layers(written[i], seen, written[i], name);
    // Where D falls to zero smoothly, its resistance has no bound, and that is no fault of the
    // mesh.
    if (size.low > 0 || written[i].may_jump())
      check_layers(1. / (written[i] + floor), 1. / (seen + floor), written[i], name);
  }
}

} // namespace plume
