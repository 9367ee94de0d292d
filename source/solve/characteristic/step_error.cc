#include <plume/solve/characteristic/step_error.h>

namespace plume {
namespace {

/// Second divided differences of u, along the paths and at rest; the last change of u; and the step
/// before the last.
const std::string path_bend_name = "bend along paths";
const std::string bend_name = "bend at rest";
const std::string change_name = "change at rest";
const std::string earlier_step_name = "earlier step";

/// Fluid meets the error of its first step once, and the other errors at every step.
constexpr double weight_of_first_step = 0.1;

} // namespace

void StepError::forget(BlockState<double> &block) {
  for (const std::string &name : {path_bend_name, bend_name, change_name})
    block.vectors.erase(name);
  block.records.erase(earlier_step_name);
}

int StepError::estimate(BlockState<double> &block, double last, const Step &step,
                        Vector<double> &error) {
  const double length = step.transfer.step;
  const auto difference = [&](double of_new, Vector<double> newer, double of_old,
                              const Vector<double> &older) {
    combine(space, -of_old, older, of_new, newer);
    return newer;
  };
  const auto bend_of = [&](const Vector<double> &newer, const Vector<double> &older) {
    return difference(1 / (length * (length + last)), newer, 1 / (last * (length + last)), older);
  };
  Vector<double> change = may_enter ? difference(1, step.new_u, 1, block.u()) : Vector<double>();
  if (step.moved_increment == nullptr || (may_enter && block.vectors.count(change_name) == 0)) {
    forget(block);
    if (may_enter)
      block.vectors[change_name] = std::move(change);
    return 0;
  }
  Vector<double> path_bend = bend_of(step.increment, *step.moved_increment);
  Vector<double> bend = may_enter ? bend_of(change, block.vectors[change_name]) : Vector<double>();

  // Euler errs by step^2 u''/2. BDF2 errs by step^2 (step + last) u'''/6, once the next steps have
  // carried its error on.
  const int order = block.vectors.count(path_bend_name) > 0 ? 3 : 2;
  const double history =
      length + last + (order == 3 ? block.records[earlier_step_name].at(0).hi : 0);
  const double factor = length * length * (order == 3 ? (length + last) / history : 1);
  const double of_old = order == 3 ? factor : 0;
  error = difference(factor, path_bend, of_old,
                     order == 3 ? step.transfer.carry(block.vectors[path_bend_name]) : path_bend);
  if (may_enter) {
    amend_at_inflow(step, history, path_bend, order == 3 ? length * length : 0,
                    difference(factor, bend, of_old, order == 3 ? block.vectors[bend_name] : bend),
                    error);
    block.vectors[change_name] = std::move(change);
  }
  weigh_modes(error);
  discount_noise(step.transfer.noise(), error);
  if (settings.order >= 2) {
    block.vectors[path_bend_name] = std::move(path_bend);
    block.records[earlier_step_name] = {last};
    if (may_enter)
      block.vectors[bend_name] = std::move(bend);
  }
  // Euler's estimate is too harsh on BDF2 to warn of a given step.
  return settings.is_controlled || order > std::min(settings.order, 2) ? order : 0;
}

void StepError::weigh_modes(Vector<double> &error) const {
  // On the rotating hill, the higher modes hold thirty times as much of the transfer's own noise.
  constexpr double of_high_modes = 1. / 30;
  // A run's error under BDF2 goes with that of a step to the power 2/3. This makes it go with the
  // tolerance.
  const double of_all = settings.is_controlled && settings.order == 2
                            ? std::sqrt(std::max(1., 1e-4 / settings.step_tolerance))
                            : 1;
  for (int i = 0; i < space.n; ++i) {
    const bool is_high = 2 * dot(space.basis.degrees(i), {1, 1, 1}) >= space.element.degree;
    for (std::size_t k = i; k < space.n_owned_packs(); k += space.n)
      error[k] *= of_all * (is_high ? of_high_modes : 1);
  }
}

/// Diffusion smooths the transfer's noise, and so that shows in the differences. It is an error in
/// space, which a shorter step would only repeat more often.
void StepError::discount_noise(const Vector<double> &noise, Vector<double> &error) const {
  // The share of the error in space that any step may make, as in error_size().
  constexpr double share = 0.3;
  const Mesh &mesh = space.mesh;
  if (!mesh.comm.any(!noise.empty()))
    return;
  const auto size_in = [&](const Vector<double> &v, int cell) {
    double square = 0;
    for (int i = 0; i < space.n; ++i)
      square += space.coefficient(v, cell, i) * space.coefficient(v, cell, i);
    return std::sqrt(square);
  };
  std::vector<double> sizes(mesh.n_cells());
  for (int cell = 0; cell < mesh.n_owned; ++cell)
    sizes[cell] = size_in(noise, cell);
  fetch_ghost_values(space, 1, sizes);
  // Diffusion passes it on to the next cells.
  std::vector<double> around = sizes;
  for (int f = mesh.n_boundary_faces; f < mesh.n_faces(); ++f) {
    const int a = mesh.faces[f].inner.cell;
    const int b = mesh.faces[f].outer.cell;
    around[a] = std::max(around[a], sizes[b]);
    around[b] = std::max(around[b], sizes[a]);
  }
  for (int cell = 0; cell < mesh.n_owned; ++cell) {
    const double size = size_in(error, cell);
    for (int i = 0; i < space.n; ++i)
      space.entry(error, cell, i) *=
          size > share * around[cell] ? 1 - share * around[cell] / size : 0;
  }
}

void StepError::amend_at_inflow(const Step &step, double history, const Vector<double> &bend,
                                double of_bend, const Vector<double> &at_rest,
                                Vector<double> &error) {
  const double length = step.transfer.step;
  const double reach = std::max(2 * history, steps_a_crossing * length);
  const std::vector<double> &age = step.transfer.ages(
      step.time, paths.is_steady() ? reach : std::min(reach, step.time - settings.start));
  // Under decay, Euler errs by about z / (2 (1 + z)^2) of its increment, with z = rate step.
  const double z = std::clamp(1., step.rates.least_decay * length, step.rates.decay * length);
  const double of_increment = z / (2 * (1 + z) * (1 + z));
  std::vector<double> modes(space.n);
  std::vector<double> other(space.n);
  const auto square = [](const std::vector<double> &v) {
    return std::inner_product(v.begin(), v.end(), v.begin(), 0.);
  };
  for (int cell = 0; cell < space.mesh.n_owned; ++cell) {
    if (age[cell] > reach)
      continue;
    const bool is_young = age[cell] < history;
    space.read(error, cell, modes.data());
    space.read(at_rest, cell, other.data());
    if (is_young && square(other) < square(modes))
      modes = other;
    space.read(is_young ? step.increment : bend, cell, other.data());
    for (double &value : other)
      value *= weight_of_first_step * (is_young ? of_increment : of_bend);
    space.write(error, cell, (square(other) > square(modes) ? other : modes).data());
  }
}

} // namespace plume
