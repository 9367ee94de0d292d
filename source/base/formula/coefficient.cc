#include <plume/base/formula/coefficient.h>

namespace plume {

Expression Coefficient::slope(int argument, const Expression &self) const {
  const double step = difference_step(argument);
  Expressions ahead = self.arguments();
  Expressions behind = ahead;
  ahead[argument] = ahead[argument] + step;
  behind[argument] = behind[argument] - step;
  return (self.with_arguments(ahead) - self.with_arguments(behind)) / (2 * step);
}

std::vector<double> corners_of(const Expressions &formulas, const Interval &times, double share) {
  std::set<double> corners;
  for (const Expression &part : parts_of(formulas, bit(Variable::t)))
    if (part.op() == Op::sample && part.arguments().back() == Variable::t)
      for (const double corner : part.coefficient()->corners(times, share))
        corners.insert(corner);
  return {corners.begin(), corners.end()};
}

} // namespace plume
