#include <plume/fem/features/small_features.h>

#include <plume/base/formula/block_symbols.h>
#include <plume/base/formula/calculus.h>
#include <plume/fem/features/data_range.h>
#include <plume/mesh/point_search.h>

/// Where the usual points miss a part of the velocity, a cell takes the lowest Raviart-Thomas field
/// with the true fluxes through its faces. So a narrow stream carries its flow, and has no
/// divergence. A feature that has a divergence of its own gives the cell its mean.
namespace plume {
namespace {

/// The usual rule may miss this share of the integral of the speed.
constexpr double harmless_flux = 2e-3;

struct CellStream {
  /// The Raviart-Thomas field at a reference point, times the weight of a symmetry.
  Point at(const Point &x) const {
    Point sum{};
    for (int f = 0; f < reference->n_faces(); ++f) {
      const ReferenceCell::Face &face = reference->faces[f];
      // In a simplex the field points away from the opposite vertex.
      const Point away =
          x - (reference->dim + 1.) * reference->centre + 1. * reference->dim * face.centre;
      sum = sum + fluxes[f] * (reference->shape == Shape::simplex
                                   ? 1. / reference->dim * away
                                   : (1 + reference->beyond(f, x)) * face.normal);
    }
    const LocalGeometry<double> local = geometry.at(x);
    return 1 / local.volume * (inverse(local.inverse_jacobian) * sum);
  }

  const ReferenceCell *reference;
  CellGeometry<double> geometry;
  /// Out through each face.
  std::vector<double> fluxes;
  /// The integral of the velocity over the cell.
  Point integral;
};

/// Collective.
bool have_no_divergence(const Mesh &mesh, const std::map<int, CellStream> &streams) {
  // The net and the gross flux, the integral of the speed, and what the fields miss of it.
  std::array<double, 6> sums{};
  for (const auto &[cell, stream] : streams) {
    if (!mesh.is_owned(cell))
      continue;
    sums[0] += std::abs(ranges::accumulate(stream.fluxes, 0.));
    for (const double flux : stream.fluxes)
      sums[1] += std::abs(flux);
    sums[2] += norm(stream.integral);
    const Point missed = stream.integral - mesh.volumes[cell] * stream.at(mesh.reference.centre);
    for (int d = 0; d < 3; ++d)
      sums[3 + d] += missed[d];
  }
  mesh.comm.sum(sums.data(), int_size(sums));
  // A stream may move within its cells, which changes its integral by up to its flux across one.
  return sums[0] <= 0.01 * sums[1] && norm(Point{sums[3], sums[4], sums[5]}) <= sums[2] / 3;
}

} // namespace

bool SmallFeatures::misses_flux(const Expressions &velocity) {
  Expression speed;
  for (const Expression &component : velocity)
    speed = speed + (component.depends_only_on(0) ? 0. : call(Op::abs, component));
  Enclosure enclosure(velocity);
  constexpr double steep = 3;
  // A pole is a well, which has a key of its own.
  if (enclosure.is_opaque() || !range_of(speed, *mesh->coarse, times).is_finite() ||
      !mesh->comm.any(!cell_domains->steep(enclosure, steep, 0).empty()))
    return false;
  const Element lowest{mesh->dim, element.shape, Family::P, 1};
  const Quadrature<double> rule = gauss<double>(mesh->dim, lowest.shape, points_a_direction);
  AdaptiveIntegral integral(speed, cell_domains, lowest, steep);
  integral.integrate(0);
  double missed = 0;
  largest_miss(integral, integral.integrator, rule, 0, missed);
  double whole = 0;
  for (int cell = 0; cell < cell_domains->size(); ++cell)
    whole += integral.integrator.plain_moments((*cell_domains)[cell], rule)[0];
  return missed > harmless_flux * mesh->comm.sum(whole);
}

Expressions SmallFeatures::with_streams(const Expressions &velocity) {
  const int n_faces = mesh->reference.n_faces();
  Enclosure enclosure(velocity);
  const std::vector<int> hosts = with_ghosts()->steep(enclosure, 3, 0);
  const auto domains_of = [&](int first, int end) {
    std::vector<std::pair<int, int>> members;
    for (const int cell : hosts)
      for (int face = first; face < end; ++face)
        members.emplace_back(cell, face);
    return std::make_shared<IntegrationDomains>(mesh, members);
  };
  const Expression weight = weight_of(mesh->coarse->symmetry, Expression(Variable::x));
  const std::vector<double> fluxes =
      integrals_of(weight * normal_part(velocity), domains_of(0, n_faces), mesh->dim - 1);
  std::map<int, CellStream> streams;
  for (int i = 0; i < int_size(hosts); ++i) {
    const auto first = fluxes.begin() + std::ptrdiff_t(i) * n_faces;
    streams.emplace(hosts[i], CellStream{&mesh->reference,
                                         mesh->geometry(hosts[i]),
                                         std::vector(first, first + n_faces),
                                         {}});
  }
  for (int d = 0; d < mesh->dim; ++d) {
    const std::vector<double> sums =
        integrals_of(weight * velocity[d], domains_of(-1, 0), mesh->dim);
    for (std::size_t i = 0; i < hosts.size(); ++i)
      streams.at(hosts[i]).integral[d] = sums[i];
  }

  const bool is_stream = have_no_divergence(*mesh, streams);
  std::array<PiecesByCell, 3> pieces;
  Extreme fastest;
  for (const auto &[cell, stream] : streams) {
    const Point centre = mesh->centre(cell);
    const Point mean = 1 / (mesh->volumes[cell] * mesh->weight(centre)) * stream.integral;
    // The weight vanishes on an axis.
    const auto field = [=, own = stream, cells = mesh](const Point &position) {
      const Point x = own.geometry.pull_back(position).value_or(own.reference->centre);
      return !is_stream
                 ? mean
                 : 1 / std::max(cells->weight(position), cells->weight(centre) / 50) * own.at(x);
    };
    for (const Point &vertex : mesh->reference.vertices)
      fastest.include(norm(field(stream.geometry.position(vertex))), centre);
    for (int d = 0; d < mesh->dim; ++d)
      pieces[d][centre] = [=](const Point &position) { return field(position)[d]; };
  }
  fastest = fastest.over(mesh->comm);
  if (!is_stream)
    warn(target_for(-1, "the velocity"), "its divergence there is spread over them", fastest.place);
  Expressions fitted;
  for (int d = 0; d < mesh->dim; ++d)
    fitted.push_back(cell_pieces(pieces[d], {-fastest.value, fastest.value}, velocity[d]));
  return fitted;
}

/// The flux is a sum of velocities in the place, each times a factor in u and t.
bool SmallFeatures::fit_flux(Problem &problem) {
  if (mesh->dim == 1 || !fields_named_by(problem.flux.components).empty())
    return false;
  std::vector<std::pair<Expression, Expressions>> terms;
  for (int d = 0; d < mesh->dim; ++d)
    for (const auto &[shape, rest] : factored(problem.flux.components[d])) {
      auto own =
          ranges::find_if(terms, [&, factor = rest](auto &one) { return one.first == factor; });
      if (own == terms.end())
        own = terms.emplace(own, rest, mesh->dim);
      own->second[d] = own->second[d] + shape;
    }
  bool has_changed = false;
  Expressions sums(mesh->dim);
  for (auto &[factor, velocity] : terms) {
    if (misses_flux(velocity))
      std::tie(velocity, has_changed) = std::pair(with_streams(velocity), true);
    for (int d = 0; d < mesh->dim; ++d)
      sums[d] = sums[d] + velocity[d] * factor;
  }
  if (has_changed)
    problem.flux = Flux(sums);
  return has_changed;
}

} // namespace plume
