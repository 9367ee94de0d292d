#include <plume/solve/characteristic/traced_transfer.h>

namespace plume {
namespace {

double product_of(const std::vector<double> &a, const double *b) {
  return std::inner_product(a.begin(), a.end(), b, 0.);
}

} // namespace

TracedTransfer::TracedTransfer(const DarcyPaths &of_field, double time, double length)
    : Transfer(of_field.velocity.space, length), paths(of_field), problem(paths.equation.problem),
      inlets(paths.equation, paths.velocity, paths.solved_flux, paths.side_rule, time, step),
      correction(paths.velocity), at_heads(space.basis, paths.cell_rule.points),
      n_outflows(problem.n_patches() + 1), sent_rows(space.mesh.comm.size()),
      drawn(inlets.all.size(), std::vector<double>(std::size_t(Inlet::n_time_modes) * space.n)) {
  const Mesh &mesh = space.mesh;
  // What leaves gets as many paths as a cell of its volume. Below this share of the mean cell, or
  // with this many times the cells' own paths, it gets no more.
  constexpr double least_share = 0.25;
  constexpr double most_paths = 4;
  double leaving = 0;
  for (const std::vector<double> &of_face : inlets.outflows)
    leaving += ranges::accumulate(of_face, 0.);
  leaving = mesh.comm.sum(leaving + ranges::accumulate(inlets.sinks, 0.));
  const double least_volume = std::max(least_share * space.total_capacity, leaving / most_paths) /
                              static_cast<double>(mesh.n_global_cells);

  DarcyPaths::Tracer tracer(paths, inlets, step, *this);
  for (int cell = 0; cell < mesh.n_owned; ++cell) {
    start_in_cell(tracer, cell);
    start_in_sink(tracer, cell, least_volume);
  }
  for (int face = 0; face < mesh.n_boundary_faces; ++face)
    start_on_face(tracer, face, least_volume);
  tracer.finish();
  known_blocks = {};

  std::vector<std::vector<int>> their_rows(sent_rows.size());
  for (const auto &[origin, row] : foreign_rows) {
    their_rows[origin.first].push_back(origin.second);
    sent_rows[origin.first].push_back(row);
  }
  received_rows = mesh.comm.exchange(their_rows);
  for (std::size_t e = 0; e < drawn.size(); ++e) {
    const Inlet &inlet = inlets.all[e];
    undrawn.push_back(inlet.volume - product_of(inlet.water, drawn[e].data()));
    correction.exchange(inlet.cell, inlet.contact, undrawn[e]);
  }
  correction.close(step, gauss<double>(1, Shape::hypercube, paths.n_points).points[0][0]);
  find_zones();
}

/// The projection is the least squares fit to the points, which is exact for a polynomial. Its mean
/// is then set by the cell's own mass matrix.
void TracedTransfer::start_in_cell(DarcyPaths::Tracer &tracer, int cell) {
  const int n = space.n;
  const Quadrature<double> &rule = paths.cell_rule;
  const Matrix<double> &mass = paths.velocity.mass(cell);
  std::vector<double> volumes(rule.size());
  for (int q = 0; q < rule.size(); ++q)
    volumes[q] = rule.weights[q] * paths.velocity.at(cell, rule.points[q])[3];
  const double scale = mass(0, 0) / ranges::accumulate(volumes, 0.);
  Matrix<double> products(n, n);
  for (int q = 0; q < rule.size(); ++q) {
    const double *shapes = &at_heads.values[std::size_t(q) * n];
    for (int i = 0; i < n; ++i)
      Matrix<double>::add_row(scale * volumes[q] * shapes[i], shapes, &products(i, 0), n);
    tracer.follow(
        {space.mesh.comm.rank(), n_outflows + cell, q, scale * volumes[q], rule.points[q], step},
        cell);
  }
  Matrix<double> &projection = projections.emplace_back(products.inverted());
  for (int j = 0; j < n; ++j) {
    double rest = j == 0 ? 1 : 0;
    for (int i = 1; i < n; ++i)
      rest -= mass(0, i) * projection(i, j);
    projection(0, j) = rest / mass(0, 0);
  }
}

/// The water that passes a face has a Gauss rule in time for each cell that it would fill.
void TracedTransfer::start_on_face(DarcyPaths::Tracer &tracer, int face, double least_volume) {
  const std::vector<double> &volumes = inlets.outflows[face];
  const FaceSide &side = space.mesh.faces[face].inner;
  const Quadrature<double> line = gauss<double>(1, Shape::hypercube, paths.n_points);
  const double n_cells =
      ranges::accumulate(volumes, 0.) / std::max(paths.velocity.volume(side.cell), least_volume);
  // A whole number of cells must not hinge on round-off.
  const int n_parts = static_cast<int>(n_cells + 0.877) + (n_cells < 0.123 ? 1 : 0);
  for (int q = 0; q < int_size(volumes); ++q)
    for (int k = 0; k < n_parts * line.size() && volumes[q] > 0; ++k) {
      const int part = k / line.size();
      tracer.follow({0, space.mesh.faces[face].patch, 0,
                     volumes[q] * line.weights[k % line.size()] / n_parts,
                     point_on_side(space.mesh, side, paths.side_rule.points[q]),
                     step * (part + line.points[k % line.size()][0]) / n_parts},
                    side.cell);
    }
}

/// The paths to a well fan out upstream, so the rule in its cell grows with what it takes. Each
/// point has its own times, in pairs about the middle of a part of the step.
void TracedTransfer::start_in_sink(DarcyPaths::Tracer &tracer, int cell, double least_volume) {
  // A sink that takes less than this share of its cell takes the old values there.
  constexpr double least_share = 1e-6;
  constexpr int most_points = 40;
  const Mesh &mesh = space.mesh;
  const double volume = inlets.sinks[cell];
  const double own = paths.velocity.volume(cell);
  Path path{0, n_outflows - 1, 0, volume, {}, 0};
  if (volume < least_share * own) {
    correction.draw_evenly(cell, volume);
    return add_to_block(path, cell, volume / own, &paths.velocity.mass(cell)(0, 0));
  }
  const double n_pairs = paths.cell_rule.size() * volume / std::max(own, least_volume) / 2;
  const int n_points = std::clamp(static_cast<int>(std::pow(n_pairs, 1. / mesh.dim) + 0.877),
                                  space.element.degree + 1, most_points);
  const Quadrature<double> rule = gauss<double>(mesh.dim, space.element.shape, n_points);
  const int n_parts = std::max(1, static_cast<int>(n_pairs / rule.size() + 0.877));
  std::vector<double> shares(rule.size());
  for (int q = 0; q < rule.size(); ++q)
    shares[q] = rule.weights[q] * paths.velocity.at(cell, rule.points[q])[3];
  const double scale = volume / (2 * n_parts * ranges::accumulate(shares, 0.));
  // Multiples of the golden ratio fill an interval most evenly. A weak sink has Gauss's two points.
  const double golden = (std::sqrt(5.) - 1) / 2;
  for (int q = 0; q < rule.size(); ++q) {
    const double offset = volume < own ? std::sqrt(1. / 12) : std::fmod((q + 1) * golden, 1.) / 2;
    for (int k = 0; k < 2 * n_parts; ++k) {
      const int part = k / 2;
      path.volume = scale * shares[q];
      path.point = rule.points[q];
      path.time = step * (part + 0.5 + (k % 2 == 0 ? offset : -offset)) / n_parts;
      tracer.follow(path, cell);
    }
  }
}

void TracedTransfer::add_to_block(const Path &path, int column, double weight,
                                  const double *shapes) {
  const int n = space.n;
  const int n_tests = path.row < n_outflows ? 1 : n;
  int row = path.row;
  if (row >= n_outflows && path.rank != space.mesh.comm.rank())
    row =
        foreign_rows
            .try_emplace({path.rank, row}, n_outflows + space.mesh.n_owned + int_size(foreign_rows))
            .first->second;
  const auto [known, is_new] =
      known_blocks.try_emplace(std::uint64_t(row) << 32U | std::uint64_t(column), entries.size());
  if (is_new) {
    blocks.push_back({row, column, entries.size()});
    entries.resize(entries.size() + std::size_t(n_tests) * n);
  }
  // The first function of the basis is 1, which is also the test function of what leaves.
  const double *tests = &at_heads.values[std::size_t(path.number) * n];
  for (int i = 0; i < n_tests; ++i)
    Matrix<double>::add_row(weight * tests[i], shapes, &entries[known->second + std::size_t(i) * n],
                            n);
}

void TracedTransfer::draw_from_cell(const Path &path, int cell, const double *shapes) {
  correction.draw(cell, shapes, path.volume * path.remainder);
  add_to_block(path, cell, path.volume * path.remainder, shapes);
}

void TracedTransfer::draw_from_inlet(const Path &path, int inlet, const double *weights) {
  Matrix<double>::add_row(1, weights, drawn[inlet].data(), int_size(drawn[inlet]));
  for (std::size_t m = 0; m < Inlet::n_time_modes; ++m)
    add_to_block(path, static_cast<int>(column_of(inlet) + m), 1, weights + m * space.n);
}

std::vector<double> TracedTransfer::columns_of(const Vector<double> &field) const {
  std::vector<double> columns(column_of(inlets.all.size()) * space.n);
  for (int cell = 0; cell < space.mesh.n_owned; ++cell)
    space.read(field, cell, &columns[std::size_t(cell) * space.n]);
  return columns;
}

Vector<double> TracedTransfer::multiply(const std::vector<double> &columns, double *leaving) const {
  const Mesh &mesh = space.mesh;
  const std::size_t n = space.n;
  std::vector<double> sums((n_outflows + mesh.n_owned + foreign_rows.size()) * n);
  for (const auto &[row, column, first] : blocks)
    for (std::size_t i = 0; i < (row < n_outflows ? 1 : n); ++i)
      sums[row * n + i] += std::inner_product(&columns[column * n], &columns[column * n] + n,
                                              &entries[first + i * n], 0.);
  std::vector<std::vector<double>> messages(sent_rows.size());
  for (std::size_t rank = 0; rank < messages.size(); ++rank)
    for (const int row : sent_rows[rank])
      messages[rank].insert(messages[rank].end(), &sums[row * n], &sums[row * n] + n);
  messages = mesh.comm.exchange(messages);
  for (std::size_t rank = 0; rank < messages.size(); ++rank)
    for (std::size_t k = 0; k < messages[rank].size(); ++k)
      sums[received_rows[rank][k / n] * n + k % n] += messages[rank][k];
  for (int row = 0; row < n_outflows && leaving != nullptr; ++row)
    leaving[row] += sums[row * n];
  Vector<double> values = space.make_vector();
  for (int cell = 0; cell < mesh.n_owned; ++cell) {
    const double *own = &sums[(n_outflows + cell) * n];
    for (int i = 0; i < space.n; ++i)
      space.entry(values, cell, i) = std::inner_product(own, own + n, &projections[cell](i, 0), 0.);
  }
  return values;
}

Vector<double> TracedTransfer::move_values(const Vector<double> &field) {
  return multiply(columns_of(field));
}

/// An inlet gives its cell the volume that no path has drawn, or takes from there what they have
/// drawn too much. What is then left of its mass shifts its polynomial by a constant.
std::vector<Transfer::Result>
TracedTransfer::move(const std::vector<const Vector<double> *> &fields,
                     std::optional<double> time) {
  const Mesh &mesh = space.mesh;
  const std::size_t n = space.n;
  std::vector<Result> results;
  for (const Vector<double> *field : fields) {
    std::vector<Inlets::Supply> supplies = inlets.supplies(*field, time);
    Vector<double> tested = *field;
    space.mass.apply(0, space.layout.n_batches, tested.data());
    std::vector<double> masses = columns_of(tested);
    std::vector<double> leaving(n_outflows);
    std::vector<double> rests;
    for (std::size_t e = 0; e < supplies.size(); ++e) {
      const Inlet &inlet = inlets.all[e];
      auto &[polynomial, mass] = supplies[e];
      leaving[inlet.face >= 0 ? mesh.faces[inlet.face].patch : n_outflows - 1] -= mass;
      double &rest = rests.emplace_back(mass - product_of(polynomial, drawn[e].data()));
      if (undrawn[e] < 0)
        continue;
      std::vector<double> given(n);
      if (inlet.face >= 0)
        Matrix<double>::add_row(undrawn[e], polynomial.data(), given.data(), space.n);
      else if (inlet.volume > 0)
        given[0] = undrawn[e] * mass / inlet.volume;
      rest -= product_of(given, &inlet.contact(0, 0));
      const double whole = std::max(drawn[e][0], inlet.face >= 0 ? inlet.volume : step);
      polynomial[0] += rest / whole;
      given[0] += rest * (1 - drawn[e][0] / whole);
      for (int i = 0; i < space.n; ++i)
        masses[inlet.cell * n + i] += product_of(given, &inlet.contact(i, 0));
    }
    std::vector<double> columns = columns_of(*field);
    correction.solve(masses, columns);
    if (std::exchange(time, {})) {
      corrections = columns_of(*field);
      std::transform(columns.begin(), columns.end(), corrections.begin(), corrections.begin(),
                     std::minus<>());
    }
    for (std::size_t e = 0; e < supplies.size(); ++e) {
      const Inlet &inlet = inlets.all[e];
      if (const double *w = &columns[inlet.cell * n]; undrawn[e] < 0)
        supplies[e].polynomial[0] +=
            (rests[e] - undrawn[e] * std::inner_product(w, w + n, &inlet.contact(0, 0), 0.)) /
            drawn[e][0];
      ranges::copy(supplies[e].polynomial, &columns[column_of(e) * n]);
    }
    Vector<double> values = multiply(columns, leaving.data());
    mesh.comm.sum(leaving.data(), n_outflows);
    results.push_back({std::move(values), {leaving.begin(), leaving.end() - 1}, -leaving.back()});
  }
  return results;
}

/// The indicator is what the paths draw of the water itself, and the deficit what they draw of the
/// time at which it enters.
void TracedTransfer::find_zones() {
  // Below this share of a cell, an inlet makes no zone, and does not feed a cell.
  constexpr double least_share = 1e-9;
  const Mesh &mesh = space.mesh;
  const std::size_t n = space.n;
  Vector<double> zero = space.make_vector();
  const auto add_zone = [&](Zone &zone, const auto &feeds_it) {
    std::vector<double> ones = columns_of(zero);
    std::vector<double> times = ones;
    bool exists = false;
    for (std::size_t e = 0; e < inlets.all.size(); ++e) {
      const Inlet &inlet = inlets.all[e];
      if (!feeds_it(inlet.face >= 0 ? mesh.faces[inlet.face].patch : -1))
        continue;
      exists = exists || inlet.volume > least_share * paths.velocity.volume(inlet.cell);
      ranges::copy(inlet.water, &ones[column_of(e) * n]);
      Matrix<double>::add_row(step / 2, inlet.water.data(), &times[column_of(e) * n], space.n);
      Matrix<double>::add_row(step / std::sqrt(12.), inlet.water.data(),
                              &times[(column_of(e) + 1) * n], space.n);
    }
    if (!mesh.comm.any(exists))
      return zero;
    zone.exists = true;
    Vector<double> indicator = multiply(ones);
    combine(space, 1, indicator, 1, zone.indicator);
    combine(space, 1, multiply(times), 1, zone.deficit);
    return indicator;
  };
  zones.fill({false, zero, zero});
  add_zone(zones[1],
           [&](int patch) { return patch < 0 || problem.boundaries[patch].holds_total_flux(); });
  for (int patch = 0; patch < problem.n_patches(); ++patch) {
    if (!problem.boundaries[patch].holds_value())
      continue;
    const Vector<double> fed = add_zone(zones[0], [&](int other) { return other == patch; });
    for (int cell = 0; cell < mesh.n_owned; ++cell)
      if (space.coefficient(fed, cell, 0) > least_share)
        feeding_patch[cell] = patch;
  }
}

/// It carries the zones on, step by step.
const std::vector<double> &TracedTransfer::ages(double /*time*/, double span) {
  // Recharge renews a little of every cell, which counts only from this share on.
  constexpr double least_share = 0.02;
  constexpr int most_steps = 32;
  if (span <= known_span)
    return known_ages;
  known_span = span;
  known_ages.assign(space.mesh.n_owned, HUGE_VAL);
  Vector<double> fresh = zones[0].indicator;
  combine(space, 1, zones[1].indicator, 1, fresh);
  for (int n_steps = 0; n_steps < most_steps && (n_steps + 0.5) * step < span; ++n_steps) {
    if (n_steps > 0)
      fresh = move_values(fresh);
    for (int cell = 0; cell < space.mesh.n_owned; ++cell)
      if (space.coefficient(fresh, cell, 0) > least_share)
        known_ages[cell] = std::min(known_ages[cell], (n_steps + 0.5) * step);
  }
  return known_ages;
}

} // namespace plume
