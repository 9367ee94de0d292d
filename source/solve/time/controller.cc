#include <plume/fem/space/space_error.h>
#include <plume/solve/time/controller.h>

namespace plume {
namespace {

const std::string record_name = "step control";
/// Steps aim at this share of the allowed error.
constexpr double aim = 0.7;

} // namespace

Controller::Controller(const Records &records, const Interval &of_u) : initial(of_u), seen(of_u) {
  const auto found = records.find(record_name);
  if (found == records.end())
    return;
  const auto at = [&](std::size_t i) { return found->second.at(i).hi; };
  requested_step = at(0);
  is_fresh = at(1) != 0;
  last_ratio = at(2);
  initial = {at(3), at(4)};
  floor = at(5);
  n_forced = static_cast<int>(at(6));
  seen = {at(7), at(8)};
  distance = at(9);
  potential = at(10);
  has_implicit_convection = at(11) != 0;
  // Release 1.2 did not write this.
  after_switch = found->second.size() > 12 ? at(12) : 0;
}

void Controller::store(Records &records) const {
  records[record_name] = {requested_step,   is_fresh ? 1. : 0., last_ratio,
                          initial.low,      initial.high,       floor,
                          double(n_forced), seen.low,           seen.high,
                          distance,         potential,          has_implicit_convection ? 1. : 0.,
                          after_switch};
}

double Controller::scale(const Interval &latest, double asked_tolerance) const {
  const Interval all = hull(seen, latest);
  // Above round-off, and above what the linear solver leaves.
  constexpr double noise = 1e-13;
  return std::max({all.width(), floor, noise / asked_tolerance * all.magnitude(), 1e-120});
}

void Controller::accept(double step, double ratio, int order, const StepLadder &ladder,
                        bool was_cut_short) {
  // A proportional-integral rule (Gustafsson 1991): it also heeds the error's trend.
  const double trend =
      last_ratio > 0 && ratio > last_ratio ? std::max(last_ratio / ratio, 0.25) : 1;
  const double factor = std::pow(aim / ratio * std::pow(trend, 0.3), 1. / order);
  const double most = has_rejected ? 1 : ladder.most_growth;
  // Where sizes lie a factor of two apart, the rise of the error after a step up would look like a
  // trend, and each way back costs a set-up.
  const double least = ladder.rungs == 1 && ratio < aim ? 1 : 0.25;
  const double next = step * std::clamp(factor, least, most) * (1 + 1e-9);
  requested_step = was_cut_short && factor > 1 && !is_fresh
                       ? std::max(next, std::min(requested_step, step * factor))
                       : next;
  potential = step * factor;
  after_switch = is_fresh && after_switch != 0 ? requested_step : after_switch;
  last_ratio = ratio;
  is_fresh = false;
  has_rejected = false;
}

void Controller::reject(double step, double ratio, int order) {
  // At a start the step may be far too long for its error to have that order.
  const double factor = std::pow(aim / ratio, 1. / (is_fresh ? std::min(order, 2) : order));
  requested_step = step * std::clamp(factor, is_fresh ? 0.02 : 0.1, 0.9);
  potential = requested_step;
  has_rejected = true;
}

void Controller::restart(double last_step, bool recalls) {
  const double usual = std::min(requested_step, last_step) / 4;
  requested_step = recalls && after_switch > 0 ? std::min(requested_step, after_switch) : usual;
  after_switch = recalls ? requested_step : 0;
  potential = requested_step;
  is_fresh = true;
  last_ratio = -1;
}

double on_ladder(double requested_step, double top, const StepLadder &ladder) {
  return requested_step >= top
             ? top
             : top * std::exp2(std::floor(ladder.rungs * std::log2(requested_step / top) + 1e-9) /
                               ladder.rungs);
}

/// The error in space counts where the step errs. The step's estimate is of one order less than the
/// step, and so many times its true error. No mesh errs in the amount of a species, so an error
/// that changes the amount gets little slack.
template <class Number>
double slack_for(const Space<Number> &space, const Vector<Number> &error, const Vector<Number> &u,
                 double tolerance, double range) {
  // With these, the errors of the seeded problems in tests/commands/cross.py hardly change.
  constexpr double share_of_space = 3;
  constexpr double most_slack = 100;
  constexpr double slack_of_amount = 3;
  const std::vector<int> highest = highest_modes(space);
  const auto relative = [&](const Pack<Number> &value) { return leading(value) * (1 / range); };
  Simd weights{};
  Simd tops{};
  Simd net{};
  Simd gross{};
  for (int batch = 0; batch < space.layout.n_batches; ++batch) {
    const std::size_t first = space.offset(batch);
    Simd weight{};
    Simd size{};
    for (int i = 0; i < space.n; ++i) {
      weight += relative(error[first + i]) * relative(error[first + i]);
      size += magnitude(relative(error[first + i]));
    }
    for (const int i : highest)
      tops += weight * relative(u[first + i]) * relative(u[first + i]);
    weights += weight;
    net += leading(space.mass.volume(batch)) * relative(error[first]);
    gross += leading(space.mass.volume(batch)) * size;
  }
  std::array sums{sum_of_lanes(tops), sum_of_lanes(weights), sum_of_lanes(net),
                  sum_of_lanes(gross)};
  space.mesh.comm.sum(sums.data(), int_size(sums));
  const double in_space = next_mode(sums[0] / sums[1], space.element.degree);
  const double slack = std::min({share_of_space * in_space / tolerance,
                                 slack_of_amount * sums[3] / std::abs(sums[2]), most_slack});
  return slack > 1 ? slack : 1;
}

template <class Number>
Extreme error_size(const Space<Number> &space, const Vector<Number> &error, const Vector<Number> &u,
                   double tolerance, double range, double slack) {
  // At the default tolerance a step may err by 0.3 of the error in space, and never by more
  // than half.
  const double share_of_space = std::min(3000 * tolerance, 0.5);
  const int k = space.element.degree;
  const std::vector<int> highest = highest_modes(space);
  Extreme worst;
  for (int batch = 0; batch < space.layout.n_batches; ++batch) {
    const std::size_t first = space.offset(batch);
    Simd square{};
    for (int i = 0; i < space.n; ++i) {
      const Simd relative = leading(error[first + i]) * (1 / range);
      square += relative * relative;
    }
    const double least = worst.value * slack * tolerance;
    if (!any_lane(!(square <= least * least)))
      continue;
    Simd top{};
    for (const int i : highest)
      top += leading(u[first + i]) * (1 / range) * (leading(u[first + i]) * (1 / range));
    for (int lane = 0; lane < space.layout.n_filled(batch); ++lane) {
      const double in_space = next_mode(top[lane], k);
      const double ratio =
          std::sqrt(square[lane]) / (slack * tolerance + share_of_space * in_space);
      if (!(ratio <= worst.value) && worst.value < HUGE_VAL)
        worst = {std::isfinite(ratio) ? ratio : HUGE_VAL,
                 space.mesh.centre(space.layout.cell(batch, lane))};
    }
  }
  return worst.over(space.mesh.comm);
}

template decltype(slack_for<double>) slack_for<double>;
template decltype(slack_for<Quad>) slack_for<Quad>;
template decltype(error_size<double>) error_size<double>;
template decltype(error_size<Quad>) error_size<Quad>;

} // namespace plume
