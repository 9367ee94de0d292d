#include <plume/solve/characteristic/volume_correction.h>

#include <plume/solve/implicit/krylov.h>

namespace plume {
namespace {

/// Conjugate gradients with Jacobi's preconditioner, for the owned cells' entries, from zero. It
/// stops once the sum of residual^2 / scale is below `goal`. The result has its ghosts.
template <class Operator>
std::vector<double> solve_on_cells(const Space<double> &space, const Operator &apply,
                                   const std::vector<double> &diagonal,
                                   const std::vector<double> &scales, std::vector<double> residual,
                                   double goal) {
  const Mesh &mesh = space.mesh;
  const int per_cell = mesh.n_cells() > 0 ? int_size(residual) / mesh.n_cells() : 0;
  const int width = static_cast<int>(mesh.comm.max(static_cast<double>(per_cell)));
  const std::size_t size = std::size_t(mesh.n_owned) * width;
  const std::size_t most_iterations = 1000 + 2 * mesh.n_global_cells;
  std::vector<double> x(residual.size());
  std::vector<double> direction = x;
  std::vector<double> product = x;
  double last = HUGE_VAL;
  for (std::size_t iteration = 0; iteration < most_iterations; ++iteration) {
    std::array<double, 2> sums{};
    for (std::size_t k = 0; k < size; ++k)
      sums = {sums[0] + residual[k] * residual[k] / diagonal[k],
              sums[1] + residual[k] * residual[k] / scales[k]};
    mesh.comm.sum(sums.data(), 2);
    if (!(sums[1] > goal))
      break;
    const double carried = sums[0] / std::exchange(last, sums[0]);
    for (std::size_t k = 0; k < size; ++k)
      direction[k] = residual[k] / diagonal[k] + carried * direction[k];
    fetch_ghost_values(space, width, direction);
    ranges::fill(product, 0.);
    apply(direction, product);
    const double length =
        sums[0] / mesh.comm.sum(std::inner_product(product.data(), product.data() + size,
                                                   direction.data(), 0.));
    for (std::size_t k = 0; k < x.size(); ++k) {
      x[k] += length * direction[k];
      residual[k] -= length * product[k];
    }
  }
  return x;
}

double value_in(const std::vector<double> &v, int cell, const double *shapes, int n) {
  return std::inner_product(shapes, shapes + n, &v[std::size_t(cell) * n], 0.);
}

void add_square(double weight, const double *shapes, Matrix<double> &matrix) {
  for (int i = 0; i < matrix.rows; ++i)
    Matrix<double>::add_row(weight * shapes[i], shapes, &matrix(i, 0), matrix.rows);
}

} // namespace

VolumeCorrection::VolumeCorrection(const PoreVelocity &of_field)
    : velocity(of_field), space(velocity.space), mesh(space.mesh), n(space.n),
      blocks(mesh.n_owned, {n, n}), defects(std::size_t(mesh.n_cells()) * n),
      passed(std::size_t(mesh.n_faces()) * space.face_rule.size()) {
  for (const AffineMap &embedding : mesh.embeddings)
    on_faces.emplace_back(space.basis, space.face_rule.points, embedding);
  for (int cell = 0; cell < mesh.n_owned; ++cell) {
    const double *mass = velocity.mass(cell).entries.data();
    Matrix<double>::add_row(0.5, mass, blocks[cell].entries.data(), n * n);
    Matrix<double>::add_row(-1, mass, &defects[std::size_t(cell) * n], n);
  }
}

void VolumeCorrection::draw(int cell, const double *shapes, double volume) {
  add_square(volume / 2, shapes, blocks[cell]);
  Matrix<double>::add_row(volume, shapes, &defects[std::size_t(cell) * n], n);
}

void VolumeCorrection::draw_evenly(int cell, double volume) {
  const double *mass = velocity.mass(cell).entries.data();
  const double share = volume / velocity.volume(cell);
  Matrix<double>::add_row(share / 2, mass, blocks[cell].entries.data(), n * n);
  Matrix<double>::add_row(share, mass, &defects[std::size_t(cell) * n], n);
}

void VolumeCorrection::exchange(int cell, const Matrix<double> &contact, double volume) {
  Matrix<double>::add_row(std::abs(volume) / 2, contact.entries.data(), blocks[cell].entries.data(),
                          n * n);
  Matrix<double>::add_row(-volume, contact.entries.data(), &defects[std::size_t(cell) * n], n);
}

template <class Work>
void VolumeCorrection::for_face_points(const Work &work) const {
  const std::size_t n_points = space.face_rule.size();
  for (int f = mesh.n_boundary_faces; f < mesh.n_faces(); ++f) {
    const Face &face = mesh.faces[f];
    const double *inner = on_faces[face.inner.embedding].values.data();
    const double *outer = on_faces[face.outer.embedding].values.data();
    for (std::size_t q = 0; q < n_points; ++q)
      work(f * n_points + q, face.inner.cell, inner + q * n, face.outer.cell, outer + q * n);
  }
}

void VolumeCorrection::add_outflows(const std::vector<double> &volumes,
                                    std::vector<double> &moments) const {
  for_face_points([&](std::size_t k, int a, const double *in_a, int b, const double *in_b) {
    Matrix<double>::add_row(volumes[k], in_a, &moments[std::size_t(a) * n], n);
    Matrix<double>::add_row(-volumes[k], in_b, &moments[std::size_t(b) * n], n);
  });
}

std::vector<double> VolumeCorrection::present_defects() const {
  std::vector<double> all = defects;
  add_outflows(passed, all);
  return all;
}

/// A quadrature errs where its integrand jumps, which is at the faces. So G can cancel nearly all
/// moments of the defect. It minimizes the sum of G^2 / ease and of defect^2 / damping, which gives
/// G = ease [psi] and the defect -damping psi.
void VolumeCorrection::fit_moments(const std::vector<double> &ease) {
  // Of the sum of a cell's ease. In 1D, this leaves 0.2% of the defect in the first moment.
  constexpr double damping_share = 1e-2;
  // Below this, the result no longer shows the number of ranks.
  constexpr double tolerance = 1e-7;
  // Of a cell's volume. It keeps the system definite where nothing flows.
  constexpr double least_ease = 1e-12;
  std::vector<double> diagonal(defects.size());
  for_face_points([&](std::size_t k, int a, const double *in_a, int b, const double *in_b) {
    for (int i = 0; i < n; ++i) {
      diagonal[std::size_t(a) * n + i] += ease[k] * in_a[i] * in_a[i];
      diagonal[std::size_t(b) * n + i] += ease[k] * in_b[i] * in_b[i];
    }
  });
  std::vector<double> residual = present_defects();
  std::vector<double> damping(defects.size());
  double size = 0;
  for (std::size_t k = 0; k < std::size_t(mesh.n_owned) * n; ++k) {
    damping[k] = k % n != 0 ? damping[k - 1]
                            : damping_share * diagonal[k] +
                                  least_ease * velocity.volume(static_cast<int>(k / n));
    diagonal[k] += damping[k];
    size += residual[k] * residual[k] / diagonal[k];
  }
  std::vector<double> volumes(passed.size());
  const auto find_volumes = [&](const std::vector<double> &psi) {
    for_face_points([&](std::size_t k, int a, const double *in_a, int b, const double *in_b) {
      volumes[k] = ease[k] * (value_in(psi, a, in_a, n) - value_in(psi, b, in_b, n));
    });
  };
  const auto apply = [&](const std::vector<double> &psi, std::vector<double> &product) {
    find_volumes(psi);
    std::transform(psi.begin(), psi.end(), damping.begin(), product.begin(), std::multiplies<>());
    add_outflows(volumes, product);
  };
  find_volumes(solve_on_cells(space, apply, diagonal, diagonal, std::move(residual),
                              tolerance * tolerance * mesh.comm.sum(size)));
  std::transform(passed.begin(), passed.end(), volumes.begin(), passed.begin(), std::minus<>());
}

/// The same for what is left in the cells' volumes, without damping and to round-off.
void VolumeCorrection::close_volumes(const std::vector<double> &ease) {
  constexpr double tolerance = 2e-15;
  // Of the smaller cell's volume. It joins the parts of the domain between which nothing flows.
  constexpr double least_ease = 1e-6;
  const std::size_t n_points = space.face_rule.size();
  std::vector<double> of_points(ease.size());
  std::vector<double> of_faces(mesh.n_faces());
  std::vector<double> diagonal(mesh.n_cells());
  for_face_points(
      [&](std::size_t k, int a, const double * /*in_a*/, int b, const double * /*in_b*/) {
        of_points[k] = ease[k] + least_ease * space.face_rule.weights[k % n_points] *
                                     std::min(velocity.volume(a), velocity.volume(b));
        for (double *sum : {&of_faces[k / n_points], &diagonal[a], &diagonal[b]})
          *sum += of_points[k];
      });
  const std::vector<double> moments = present_defects();
  std::vector<double> residual(mesh.n_cells());
  std::vector<double> volumes(mesh.n_cells());
  for (int cell = 0; cell < mesh.n_owned; ++cell) {
    residual[cell] = moments[std::size_t(cell) * n];
    volumes[cell] = velocity.volume(cell);
    diagonal[cell] = std::max(diagonal[cell], least_ease * volumes[cell]);
  }
  // The paths and the inlets have the flux's own volumes, so the sum is round-off.
  const double excess = mesh.comm.sum(ranges::accumulate(residual, 0.)) / space.total_capacity;
  for (int cell = 0; cell < mesh.n_owned; ++cell)
    residual[cell] -= excess * volumes[cell];
  const auto apply = [&](const std::vector<double> &psi, std::vector<double> &product) {
    for (int f = mesh.n_boundary_faces; f < mesh.n_faces(); ++f) {
      const int a = mesh.faces[f].inner.cell;
      const int b = mesh.faces[f].outer.cell;
      const double volume = of_faces[f] * (psi[a] - psi[b]);
      product[a] += volume;
      product[b] -= volume;
    }
  };
  const std::vector<double> psi =
      solve_on_cells(space, apply, diagonal, volumes, std::move(residual),
                     tolerance * tolerance * space.total_capacity);
  for_face_points([&](std::size_t k, int a, const double * /*in_a*/, int b,
                      const double * /*in_b*/) { passed[k] -= of_points[k] * (psi[a] - psi[b]); });
}

void VolumeCorrection::close(double step, double least_crossing) {
  // A face's defect grows with its flow until that is about one point's share of a cell.
  constexpr double most_courant = 0.1;
  std::vector<double> ease(passed.size());
  for (int f = mesh.n_boundary_faces; f < mesh.n_faces(); ++f) {
    const Face &face = mesh.faces[f];
    const std::vector<double> flows = velocity.flows(face, space.face_rule);
    for (std::size_t q = 0, k = f * flows.size(); q < flows.size(); ++q, ++k) {
      const double room = space.face_rule.weights[q] * std::min(velocity.volume(face.inner.cell),
                                                                velocity.volume(face.outer.cell));
      const double courant = std::abs(step * flows[q]) / room;
      ease[k] = room * std::min(courant, most_courant);
      // Where no path crosses, G is the flow itself, and the step is that of upwind DG.
      passed[k] = step * flows[q] * std::clamp(2 - courant / least_crossing, 0., 1.);
    }
  }
  fit_moments(ease);
  close_volumes(ease);

  for_face_points([&](std::size_t k, int a, const double *in_a, int b, const double *in_b) {
    for (const auto &[cell, shapes] : {std::pair(a, in_a), std::pair(b, in_b)})
      if (mesh.is_owned(cell))
        add_square(std::abs(passed[k]) / 2, shapes, blocks[cell]);
  });
  // What is left of the higher moments is a convection within the cell.
  defects = present_defects();
  for (int cell = 0; cell < mesh.n_owned; ++cell) {
    Matrix<double> &block = blocks[cell];
    for (int i = 0; i < n; ++i) {
      block(0, i) += defects[std::size_t(cell) * n + i] / 2;
      block(i, 0) -= i > 0 ? defects[std::size_t(cell) * n + i] / 2 : 0;
    }
    block = block.inverted();
  }
}

/// Each of Jacobi's iterations shrinks the error in the upwind traces.
void VolumeCorrection::solve(const std::vector<double> &masses, std::vector<double> &w) const {
  constexpr double round_off = 4e-15;
  // Below this share of w, a change that no longer falls is round-off too.
  constexpr double noise = 1e-12;
  constexpr int most_iterations = 5000;
  std::vector<double> loads;
  double last = HUGE_VAL;
  for (int iteration = 0; iteration < most_iterations; ++iteration) {
    fetch_ghost_values(space, n, w);
    loads = masses;
    for_face_points([&](std::size_t k, int a, const double *in_a, int b, const double *in_b) {
      if (passed[k] > 0)
        Matrix<double>::add_row(passed[k] * value_in(w, a, in_a, n), in_b,
                                &loads[std::size_t(b) * n], n);
      else
        Matrix<double>::add_row(-passed[k] * value_in(w, b, in_b, n), in_a,
                                &loads[std::size_t(a) * n], n);
    });
    std::array<double, 2> largest{};
    for (int cell = 0; cell < mesh.n_owned; ++cell)
      for (int i = 0; i < n; ++i) {
        const double value = value_in(loads, cell, &blocks[cell](i, 0), n);
        const double change = value - std::exchange(w[std::size_t(cell) * n + i], value);
        largest = {std::max(largest[0], std::abs(change)), std::max(largest[1], std::abs(value))};
      }
    mesh.comm.max(largest.data(), 2);
    const auto [change, size] = largest;
    if (!(change > round_off * size) || (change < noise * size && change >= last))
      return;
    last = change;
  }
  throw NotConverged("the volumes along the paths do not settle. Take a smaller Time/Step");
}

} // namespace plume
