#include <plume/solvers/krylov.h>

#include <plume/errors.h>

#include <fmt/format.h>

#include <algorithm>

namespace plume {
namespace {

template <class Task>
double goal_for(const Task &task, double scale, double first_residual) {
  // The iterations work with squares, which would underflow not far below this.
  constexpr double least_goal = 1e-130;
  scale = std::max(scale, first_residual);
  return std::max({least_goal, task.sufficient_reduction * first_residual,
                   std::min(task.tolerance * scale,
                            std::max(task.least_reduction * first_residual, 1e-16 * scale))});
}

double product(const Space<double> &space, const Krylov::Task & /*task*/, const Vector<double> &a,
               const Vector<double> &b) {
  return dot(space, a, b);
}

double product(const Space<double> &space, const KrylovTask<Vectors> &task, const Vectors &a,
               const Vectors &b) {
  double sum = 0;
  for (std::size_t i = 0; i < a.size(); ++i)
    sum += task.weights[i] * local_dot(a[i].data(), b[i].data(), space.n_owned_packs());
  return space.mesh.comm.sum(sum);
}

template <class Task>
void check_progress(const Task &task, int iteration, double residual, double goal) {
  if (!std::isfinite(residual))
    throw NotFinite();
  if (iteration >= task.most_iterations)
    throw NotConverged(fmt::format("the linear solver did not converge: after {} iterations the "
                                   "residual is {:.1e} times its goal. "
                                   "Take a smaller Time/Step, or a larger Solver/Tolerance",
                                   iteration, residual / goal));
}

/// r -= alpha product. Returns r . diagonal r.
double lower_residual(std::size_t size, double alpha, const Simd *product, const Simd *diagonal,
                      Simd *r) {
  std::array<Simd, 2> sums{};
  for (std::size_t i = 0; i < size; ++i) {
    r[i] -= alpha * product[i];
    sums = {sums[1], sums[0] + diagonal[i] * r[i] * r[i]};
  }
  return sum_of_lanes<Simd>(sums[0] + sums[1]);
}

/// Bisects for eigenvalue number `index` of a symmetric tridiagonal matrix, by Sturm's count.
double eigenvalue(const std::vector<double> &diagonal, const std::vector<double> &beside,
                  std::size_t index) {
  double high = 0;
  for (std::size_t i = 0; i < diagonal.size(); ++i)
    high = std::max(high, std::abs(diagonal[i]) + beside[i] + beside[i + 1]);
  double low = -high;
  for (int step = 0; step < 60; ++step) {
    const double middle = (low + high) / 2;
    std::size_t n_below = 0;
    double pivot = 1;
    for (std::size_t i = 0; i < diagonal.size(); ++i) {
      pivot = diagonal[i] - middle - beside[i] * beside[i] / (pivot == 0 ? 1e-300 : pivot);
      n_below += pivot < 0 ? 1 : 0;
    }
    (n_below > index ? high : low) = middle;
  }
  return high;
}

} // namespace

template <class V>
V &BasicKrylov<V>::work(std::size_t index) {
  while (vectors.size() <= index)
    if constexpr (std::is_same_v<V, Vectors>)
      vectors.emplace_back(n_species, space.make_vector());
    else
      vectors.push_back(space.make_vector());
  return vectors[index];
}

template <class V>
int BasicKrylov<V>::conjugate_gradients(const Task &task, V &x) {
  Vector<double> &r = work(0);
  Vector<double> &p = work(1);
  Vector<double> &z = work(2);
  task.residual(x, r);
  task.preconditioner(r, p);
  double rho = dot(space, r, p);
  const double goal = goal_for(task, task.scale, std::sqrt(std::abs(rho)));
  for (int iteration = 0;; ++iteration) {
    check_progress(task, iteration, std::sqrt(std::abs(rho)), goal);
    if (std::sqrt(std::abs(rho)) <= goal)
      return iteration;
    const double curvature = space.mesh.comm.sum(task.matrix(p, z));
    if (curvature <= 0 || rho < 0)
      throw RunError("the implicit system is not positive definite: the penalty is too small, or "
                     "the diffusivity or a Robin coefficient is negative");
    const double alpha = rho / curvature;
    if (task.diagonal == nullptr) {
      combine(space, -alpha, z, 1, r);
      task.preconditioner(r, z);
    }
    const double next_rho =
        task.diagonal == nullptr
            ? dot(space, r, z)
            : space.mesh.comm.sum(
                  lower_residual(space.n_owned_packs(), alpha, z.data(), task.diagonal, r.data()));
    const double beta = next_rho / rho;
    const auto advance = [&, solution = x.data(), direction = p.data()](const auto &correction) {
      for (std::size_t i = 0, end = space.n_owned_packs(); i < end; ++i) {
        solution[i] += alpha * direction[i];
        direction[i] = correction(i) + beta * direction[i];
      }
    };
    if (task.diagonal == nullptr)
      advance([of = z.data()](std::size_t i) { return of[i]; });
    else
      advance(
          [of = r.data(), diagonal = task.diagonal](std::size_t i) { return diagonal[i] * of[i]; });
    rho = next_rho;
  }
}

template <class V>
std::vector<double> BasicKrylov<V>::orthonormalize(const Task &task, int j) {
  std::vector<double> column(j + 1);
  V &v = work(j + 1);
  // In the mean square norm of the coefficients, by modified Gram-Schmidt.
  const auto n_cells = static_cast<double>(space.mesh.n_global_cells);
  for (int i = 0; i < j; ++i) {
    column[i] = product(space, task, work(i + 1), v) / n_cells;
    combine(space, -column[i], work(i + 1), 1, v);
  }
  column[j] = std::sqrt(product(space, task, v, v) / n_cells);
  if (column[j] > 0)
    combine(space, 0, v, 1 / column[j], v);
  return column;
}

template <class V>
int BasicKrylov<V>::gmres(const Task &task, V &x) {
  n_species = task.weights.size();
  double goal = 0;
  for (int iteration = 0;;) {
    task.residual(x, work(0));
    task.preconditioner(work(0), work(1));
    std::vector<double> target = orthonormalize(task, 0);
    if (iteration == 0)
      goal = goal_for(task, task.scale / std::sqrt(space.total_capacity), target[0]);
    std::vector<std::vector<double>> columns;
    std::vector<std::pair<double, double>> rotations;
    for (int j = 1; j <= task.restart; ++j, ++iteration) {
      check_progress(task, iteration, std::abs(target.back()), goal);
      if (std::abs(target.back()) <= goal)
        break;
      task.matrix(work(j), work(0));
      task.preconditioner(work(0), work(j + 1));
      std::vector<double> &h = columns.emplace_back(orthonormalize(task, j));
      const auto rotate = [&](int i, std::vector<double> &v) {
        const auto [c, s] = rotations[i];
        const double first = v[i];
        v[i] = c * first + s * v[i + 1];
        v[i + 1] = c * v[i + 1] - s * first;
      };
      for (int i = 0; i + 1 < j; ++i)
        rotate(i, h);
      const double length = std::hypot(h[j - 1], h[j]);
      rotations.emplace_back(h[j - 1] / length, h[j] / length);
      rotate(j - 1, h);
      target.push_back(0);
      rotate(j - 1, target);
    }
    for (int j = static_cast<int>(columns.size()) - 1; j >= 0; --j) {
      const double y = target[j] / columns[j][j];
      for (int i = 0; i < j; ++i)
        target[i] -= y * columns[j][i];
      combine(space, y, work(j + 1), 1, x);
    }
    if (std::abs(target.back()) <= goal)
      return iteration;
  }
}

template class BasicKrylov<Vector<double>>;
template int BasicKrylov<Vectors>::gmres(const Task &, Vectors &);

Spectrum estimate_spectrum(const Space<double> &space, const LinearMap &a, const LinearMap &b,
                           int n_iterations) {
  // r runs through the Lanczos vectors of A B, and z = B r.
  Vector<double> r = random_vector(space, 1);
  Vector<double> previous = space.make_vector();
  Vector<double> z = space.make_vector();
  Vector<double> product = space.make_vector();
  std::vector<double> diagonal;
  std::vector<double> beside;
  for (int j = 0; j < n_iterations; ++j) {
    b(r, z);
    const double length = std::sqrt(dot(space, r, z));
    if (!(length > (j == 0 ? 0 : 1e-8 * std::abs(diagonal[0]))))
      break;
    beside.push_back(j == 0 ? 0 : length);
    combine(space, 0, r, 1 / length, r);
    a(z, product);
    diagonal.push_back(dot(space, z, product) / (length * length));
    combine(space, 1 / length, product, -beside.back(), previous);
    combine(space, -diagonal.back(), r, 1, previous);
    std::swap(r, previous);
  }
  if (diagonal.empty())
    return {};
  beside.push_back(0);
  return {eigenvalue(diagonal, beside, 0), eigenvalue(diagonal, beside, diagonal.size() - 1)};
}

} // namespace plume
