#include <plume/fem/features/adaptive_integral.h>

namespace plume {
namespace {

using Box = BoxIntegrator::Box;

/// The budget: of one domain, and of all beyond a few a domain. That takes some seconds in 3D.
constexpr std::size_t most_boxes_a_host = 4000;
constexpr double most_boxes = 60000;
/// See BoxIntegrator::work. That is about two seconds, and what a jump through a 3D cell takes.
constexpr double most_work = 6e6;
constexpr double more_work_a_host = 5000;
constexpr double smallest_box = 0x1p-30;

bool is_integrated(const Box &box) {
  return !box.moments.empty();
}

} // namespace

void AdaptiveIntegral::begin(double time) {
  integrator.set_time(time);
  results.clear();
  for (const int index : domains->steep(integrator.enclosure, least_steepness, time)) {
    const IntegrationDomain domain = (*domains)[index];
    integrator.enter(domain);
    results.push_back({index, integrator.background, {}, {integrator.bounded(domain.cube())}});
  }
}

bool AdaptiveIntegral::refine(OnHost &result, double budget) {
  if (!needs_refining(result))
    return true;
  const IntegrationDomain domain = (*domains)[result.index];
  integrator.enter(domain);
  const double limit = integrator.work + budget;
  std::vector<Box> &boxes = result.boxes;
  for (std::size_t i = 0; i < boxes.size(); ++i)
    while (boxes[i].error >= tolerance && boxes.size() < most_boxes_a_host &&
           boxes[i].part.upper[0] - boxes[i].part.lower[0] > smallest_box) {
      const BoundingBox part = boxes[i].part;
      const int n_halved = is_integrated(boxes[i]) ? domain.dim : 0;
      std::vector<Box> children;
      for (unsigned child = 0; child < 1U << n_halved; ++child) {
        std::optional<Box> box = integrator.integrated(half_of(part, child, n_halved), limit);
        if (!box)
          return false;
        children.push_back(std::move(*box));
      }
      boxes[i] = std::move(children[0]);
      std::move(children.begin() + 1, children.end(), std::back_inserter(boxes));
    }
  return true;
}

double AdaptiveIntegral::tally() {
  // The mass, the bounds, the squares of the estimates, and the boxes.
  std::array<double, 4> sums{};
  Extreme largest;
  for (const OnHost &result : results)
    for (const Box &box : result.boxes) {
      sums[0] += box.mass;
      sums[box.is_unseen ? 1 : 2] += box.is_unseen ? box.error : box.error * box.error;
      sums[3] += result.boxes.size() > 1 ? 1 : 0;
      if (box.error > largest.value)
        largest = {
            box.error,
            (*domains)[result.index].at_cube(0.5 * (box.part.lower + box.part.upper)).position};
    }
  const Communicator &comm = domains->mesh->comm;
  comm.sum(sums.data(), 4);
  mass = sums[0];
  error = sums[1] + std::sqrt(sums[2]);
  worst = largest.over(comm);
  return sums[3];
}

void AdaptiveIntegral::finish() {
  ranges::remove_erase_if(results,
                          [](const OnHost &host) { return !is_integrated(host.boxes[0]); });
  for (OnHost &result : results) {
    result.moments.resize(integrator.basis.size());
    for (const Box &box : std::exchange(result.boxes, {})) {
      std::transform(box.moments.begin(), box.moments.end(), result.moments.begin(),
                     result.moments.begin(), std::plus<>());
      ranges::push_back(result.rule.points, box.rule.points);
      ranges::push_back(result.rule.weights, box.rule.weights);
    }
  }
}

void AdaptiveIntegral::integrate(double time) {
  constexpr double accuracy = 1e-3;
  constexpr int most_rounds = 24;
  begin(time);
  tolerance = HUGE_VAL;
  const Communicator &comm = domains->mesh->comm;
  double budget = most_work + more_work_a_host * static_cast<double>(comm.count(results.size()));
  // Powers of two keep the ranks' round-off out of the choice.
  for (int round = 0; tally() < most_boxes && round < most_rounds && error > accuracy * mass &&
                      budget > more_work_a_host;
       ++round) {
    tolerance = std::min(tolerance / 4, std::exp2(std::floor(std::log2(worst.value)) - 1));
    const std::size_t n_open = comm.count(
        ranges::count_if(results, [&](const OnHost &result) { return needs_refining(result); }));
    integrator.work = 0;
    for (OnHost &result : results)
      refine(result, std::floor(budget / static_cast<double>(n_open)));
    budget -= comm.sum(integrator.work);
  }
  finish();
}

void AdaptiveIntegral::integrate_apart(double time) {
  // Of a domain that is filled with the formula's peak: a hundredth of a cell in 3D, to four
  // digits.
  constexpr double negligible = 1e-10;
  constexpr double error_of_a_box = 3e-4;
  begin(time);
  integrator.enclosure.evaluate(domain_box(*domains->mesh->coarse, {time, time}));
  const double peak = integrator.enclosure[0].is_finite() ? integrator.enclosure[0].width() : 0;
  for (OnHost &result : results) {
    const double least =
        std::max(negligible * peak * (*domains)[result.index].at({}).measure, 1e-300);
    double own_mass = 0;
    for (tolerance = std::min(result.boxes[0].error, 1e300);
         tolerance > std::max(least, error_of_a_box * own_mass); tolerance /= 8) {
      if (!refine(result, most_work))
        break;
      own_mass = 0;
      for (const Box &box : result.boxes)
        own_mass += box.mass;
    }
  }
  finish();
}

std::vector<double> integrals_of(const Expression &formula,
                                 const std::shared_ptr<IntegrationDomains> &domains, int dim) {
  const Element lowest{dim, dim == 1 ? Shape::hypercube : domains->mesh->reference.shape, Family::P,
                       1};
  const Quadrature<double> rule = gauss<double>(dim, lowest.shape, 5);
  AdaptiveIntegral integral(formula, domains, lowest, 2);
  BoxIntegrator one(1., lowest);
  std::vector<double> sums(domains->size());
  for (int i = 0; i < domains->size(); ++i)
    sums[i] = integral.integrator.plain_moments((*domains)[i], rule)[0];
  integral.integrate_apart(0);
  for (const AdaptiveIntegral::OnHost &host : integral.results)
    sums[host.index] =
        host.moments[0] + host.background * one.plain_moments((*domains)[host.index], rule)[0];
  return sums;
}

} // namespace plume
