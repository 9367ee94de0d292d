#include <plume/solve/implicit/algebraic_multigrid.h>
#include <plume/solve/implicit/balanced_flow.h>
#include <plume/solve/implicit/krylov.h>

namespace plume {
namespace {

/// Solves sum over faces of conductance (p - p_neighbour) = excess, in the cells' constants.
Vector<double> find_potential(const Space<double> &space, const std::vector<double> &conductances,
                              const Vector<double> &excess) {
  const Mesh &mesh = space.mesh;
  const std::vector<int> numbers = global_numbers(space);
  SparseRows matrix(mesh.n_owned);
  for (int cell = 0; cell < mesh.n_owned; ++cell)
    matrix[space.layout.slot(cell)] = {{numbers[cell], 1}};
  const SparseRows identity = matrix;
  for (auto &row : matrix)
    row[0].second = 1e-300;
  const auto for_each_link = [&](const auto &visit) {
    for (int f = mesh.n_boundary_faces; f < mesh.n_faces(); ++f) {
      const int inner = mesh.faces[f].inner.cell;
      const int outer = mesh.faces[f].outer.cell;
      for (const auto &[cell, other] : {std::pair(inner, outer), std::pair(outer, inner)})
        if (mesh.is_owned(cell))
          visit(cell, other, conductances[f]);
    }
  };
  // The potential is free up to a constant, so the preconditioner's matrix is shifted a little.
  for_each_link([&](int cell, int other, double conductance) {
    matrix[space.layout.slot(cell)][0].second += conductance * (1 + 1e-9);
    matrix[space.layout.slot(cell)].emplace_back(numbers[other], -conductance);
  });
  const CoarseCorrection correct =
      correction_on_cells(space, {0}, matrix, identity, MultigridKind::symmetric);

  const auto apply = [&](Vector<double> &in, Vector<double> &out) {
    space.update_ghosts(in);
    ranges::fill(out, Simd{});
    for_each_link([&](int cell, int other, double conductance) {
      space.entry(out, cell) += conductance * (space.entry(in, cell) - space.entry(in, other));
    });
    return local_dot(in.data(), out.data(), space.n_owned_packs());
  };
  const auto precondition = [&](Vector<double> &in, Vector<double> &out) {
    ranges::fill(out, Simd{});
    correct(in, out);
  };
  // The flows are at most 1, so a smaller residual than 1e-16 of this is round-off.
  const double scale = 1e5 * std::sqrt(static_cast<double>(mesh.n_global_cells));
  Vector<double> potential = space.make_vector();
  Vector<double> residual = excess;
  ConjugateGradients(space).solve({apply, precondition}, {1e-16, scale, 1e-12, 2000}, residual,
                                  potential);
  space.update_ghosts(potential);
  return potential;
}

} // namespace

BalancedFlow::BalancedFlow(const Space<double> &functions, const Expressions &velocity)
    : space(functions), mesh(space.mesh), faces(space, {}),
      normals(std::size_t(mesh.n_faces()) * faces.size), areas(normals.size()) {
  const int n = space.points.size;
  values = {std::vector<Point>(std::size_t(mesh.n_owned) * n), std::vector<Point>(normals.size())};
  Formulas<Simd> formulas(velocity);
  Places<Simd> places(n);
  for (int batch = 0; batch < space.layout.n_batches; ++batch) {
    space.points.locate(batch, places);
    const Simd *const *found = formulas.evaluate(places);
    for (int k = 0; k < n * space.layout.n_filled(batch); ++k)
      for (int d = 0; d < mesh.dim; ++d)
        values.cells[std::size_t(space.layout.cell(batch, k / n)) * n + k % n][d] =
            found[d][k % n][k / n];
  }
  places.resize(faces.size);
  for (int b = 0; b < faces.n_batches(); ++b)
    for (int side = 0; side < faces.batches[b].n_sides(); ++side) {
      faces.locate(b, side, true, places);
      const Simd *const *found = formulas.evaluate(places);
      for (int k = 0; k < faces.size * faces.batches[b].n_filled; ++k) {
        const int q = k % faces.size;
        const int lane = k / faces.size;
        const std::size_t i = std::size_t(faces.batches[b].faces[lane]) * faces.size + q;
        areas[i] = space.face_rule.weights[q] * faces.metric(b).at(q)[0][lane];
        for (int d = 0; d < mesh.dim; ++d) {
          normals[i][d] = places.values[3 + d][q][lane];
          values.faces[i][d] += found[d][q][lane] / faces.batches[b].n_sides();
        }
      }
    }
}

double BalancedFlow::flow_through(int face) const {
  double flow = 0;
  for (std::size_t i = std::size_t(face) * faces.size; i < std::size_t(face + 1) * faces.size; ++i)
    flow += areas[i] * dot(values.faces[i], normals[i]);
  return flow;
}

double BalancedFlow::share_of_sources() const {
  std::vector<double> excesses(mesh.n_cells());
  std::vector<double> turnovers(mesh.n_cells());
  std::array<double, 4> sums{}; // inflow, outflow, all cells' excess, that of wells
  for (int f = 0; f < mesh.n_faces(); ++f) {
    const Face &face = mesh.faces[f];
    const double flow = flow_through(f);
    excesses[face.inner.cell] += flow;
    turnovers[face.inner.cell] += std::abs(flow);
    if (face.at_boundary()) {
      sums[flow > 0 ? 1 : 0] += std::abs(flow);
      continue;
    }
    excesses[face.outer.cell] -= flow;
    turnovers[face.outer.cell] += std::abs(flow);
  }
  const double busiest =
      mesh.comm.max(std::accumulate(turnovers.begin(), turnovers.begin() + mesh.n_owned, 0.,
                                    [](double a, double b) { return std::max(a, b); }));
  for (int cell = 0; cell < mesh.n_owned; ++cell) {
    const double excess = std::abs(excesses[cell]);
    sums[2] += excess;
    sums[3] += excess > 0.5 * turnovers[cell] && excess > 0.25 * busiest ? excess : 0;
  }
  mesh.comm.sum(sums.data(), 4);
  const double net = std::abs(sums[1] - sums[0]);
  const double flow = std::max({sums[0], sums[1], busiest / 2, 1e-300});
  // Noise has both signs. Interpolation loses a percent or two at an inlet, but hardly five.
  return std::max(net > 0.8 * sums[2] || net > 0.05 * flow ? net : 0, sums[3] / 2) / flow;
}

void BalancedFlow::match_outflow() {
  const std::size_t n = std::size_t(mesh.n_boundary_faces) * faces.size;
  std::array<double, 2> flows{}; // in, out
  for (std::size_t i = 0; i < n; ++i) {
    const double flow = areas[i] * dot(values.faces[i], normals[i]);
    flows[flow > 0 ? 1 : 0] += std::abs(flow);
  }
  mesh.comm.sum(flows.data(), 2);
  // Without an outlet, the inflow goes instead.
  for (std::size_t i = 0; i < n; ++i)
    if (const double speed = dot(values.faces[i], normals[i]); speed > 0 || flows[1] == 0)
      values.faces[i] =
          values.faces[i] + speed * (flows[1] > 0 ? flows[0] / flows[1] - 1 : -1) * normals[i];
}

void BalancedFlow::balance_cells() {
  // The change goes where the fluid moves, and hardly into a solid.
  constexpr double least_mobility = 1e-5;
  double fastest = 0;
  for (const Point &velocity : values.faces)
    fastest = std::max(fastest, norm(velocity));
  fastest = mesh.comm.max(fastest);
  std::vector<double> face_areas(mesh.n_faces());
  std::vector<double> conductances(mesh.n_faces());
  for (std::size_t i = 0; i < areas.size(); ++i) {
    face_areas[i / faces.size] += areas[i];
    conductances[i / faces.size] += areas[i] * (norm(values.faces[i]) + least_mobility * fastest);
  }
  const double unit = mesh.comm.max(conductances.empty() ? 0 : *ranges::max_element(conductances));
  if (unit == 0 || mesh.n_global_cells == 1)
    return;
  Vector<double> excess = space.make_vector();
  for (int f = 0; f < mesh.n_faces(); ++f) {
    const Face &face = mesh.faces[f];
    space.entry(excess, face.inner.cell) += flow_through(f) / unit;
    if (face.at_boundary())
      continue;
    space.entry(excess, face.outer.cell) -= flow_through(f) / unit;
    conductances[f] *= mesh.h_mean * norm(mesh.area_vector(face.inner.cell, face.inner.face)) /
                       (unit * (mesh.volumes[face.inner.cell] + mesh.volumes[face.outer.cell]));
  }
  Vector<double> potential = find_potential(space, conductances, excess);
  for (std::size_t i = std::size_t(mesh.n_boundary_faces) * faces.size; i < areas.size(); ++i) {
    const std::size_t f = i / faces.size;
    const double drop = space.entry(potential, mesh.faces[f].inner.cell) -
                        space.entry(potential, mesh.faces[f].outer.cell);
    values.faces[i] = values.faces[i] - unit * conductances[f] * drop / face_areas[f] * normals[i];
  }
}

double BalancedFlow::balance_moments() {
  std::vector<double> speeds(normals.size());
  for (std::size_t i = 0; i < speeds.size(); ++i)
    speeds[i] = dot(values.faces[i], normals[i]);
  Vector<double> outflow = space.make_vector();
  std::vector<Simd> flux(faces.size);
  for (int b = 0; b < faces.n_batches(); ++b)
    for (int side = 0; side < faces.batches[b].n_sides(); ++side) {
      faces.pick(faces.batches[b], &speeds, faces.size, flux.data());
      for (int q = 0; q < faces.size; ++q)
        flux[q] *= (1 - 2 * side) * *faces.metric(b).at(q);
      faces.test(faces.batches[b], side, flux.data(), outflow);
    }

  const CellPoints<double> &points = space.points;
  const int n = points.size;
  std::vector<Simd> vectors(3 * std::size_t(n));
  std::array<double, 2> squares{}; // of the velocity, and of its change
  for (int batch = 0; batch < space.layout.n_batches; ++batch) {
    const auto for_each_value = [&](const auto &visit) {
      for (int k = 0; k < n * space.layout.n_filled(batch); ++k)
        for (int d = 0; d < mesh.dim; ++d)
          visit(values.cells[std::size_t(space.layout.cell(batch, k / n)) * n + k % n][d],
                vectors[d * n + k % n], k % n, k / n);
    };
    Matrix<Simd> stiffness(space.n, space.n);
    for (int j = 1; j < space.n; ++j) {
      std::vector<Simd> unit(space.n);
      unit[j] = splat<Simd>(1);
      points.gradient(batch, unit.data(), vectors.data());
      points.test_gradient(batch, vectors.data(), &stiffness(j, 0));
    }
    stiffness(0, 0) = splat<Simd>(1);
    Matrix<Simd> residual(1, space.n);
    std::copy_n(&outflow[space.offset(batch)], space.n, residual.entries.begin());
    for_each_value([](double value, Simd &pack, int, int lane) { pack[lane] = -value; });
    points.test_gradient(batch, vectors.data(), residual.entries.data());
    residual(0, 0) = Simd{};
    points.gradient(batch, (residual * stiffness.inverted()).entries.data(), vectors.data());
    for_each_value([&](double &value, const Simd &change, int q, int lane) {
      const double dx = points.rule.weights[q] * (*points.metric(batch).at(q))[lane];
      squares = {squares[0] + dx * value * value, squares[1] + dx * change[lane] * change[lane]};
      value += change[lane];
    });
  }
  mesh.comm.sum(squares.data(), 2);
  return squares[0] > 0 ? std::sqrt(squares[1] / squares[0]) : 0;
}

double BalancedFlow::balance() {
  match_outflow();
  balance_cells();
  return balance_moments();
}

} // namespace plume
