#include <plume/base/formula/calculus.h>
#include <plume/fem/features/laminates.h>

namespace plume {
namespace {

/// Of a cell's width: nearer than this, a jump lies on the line.
constexpr double on_line = 1e-9;
/// Explicit steps shrink with the thinnest cell. A thinner layer is averaged within such a cell.
constexpr double least_width = 1. / 32;
/// A formula with more jumps is a pattern, which the cells average.
constexpr std::size_t most_jumps = 1000;

void bisect(Enclosure &condition, int direction, const Interval &part, double resolution,
            std::vector<double> &found) {
  VariableBox box;
  box.sides[direction] = part;
  condition.evaluate(box);
  if (condition[0].width() == 0 || found.size() > 8 * most_jumps)
    return;
  if (part.width() <= resolution)
    return found.push_back(part.middle());
  bisect(condition, direction, {part.low, part.middle()}, resolution, found);
  bisect(condition, direction, {part.middle(), part.high}, resolution, found);
}

/// The interval that holds the position, or the nearest one.
std::size_t interval_of(const std::vector<Quad> &lines, double position) {
  return std::upper_bound(lines.begin() + 1, lines.end() - 1, Quad(position)) - lines.begin() - 1;
}

} // namespace

std::vector<double> jump_positions(const Expressions &formulas, int direction,
                                   const Interval &extent) {
  const double resolution = 0x1p-51 * extent.magnitude();
  std::vector<double> found;
  for (const Expression &condition : conditions_on_place(formulas))
    if (condition.depends_only_on(bit(static_cast<Variable>(direction)))) {
      Enclosure enclosure({condition});
      std::vector<double> own;
      if (!enclosure.is_opaque())
        bisect(enclosure, direction, extent, resolution, own);
      if (own.size() <= 8 * most_jumps)
        ranges::push_back(found, own);
    }
  ranges::sort(found);
  found.erase(std::unique(found.begin(), found.end(),
                          [&](double a, double b) { return b - a < 64 * resolution; }),
              found.end());
  return found.size() <= most_jumps ? found : std::vector<double>();
}

bool lies_on_grid(const std::vector<Quad> &lines, double position, int n_halvings) {
  const std::size_t i = interval_of(lines, position);
  const double width = (lines[i + 1] - lines[i]).hi;
  const double fine = std::ldexp(width, -std::min(n_halvings, 20));
  return std::abs(std::remainder((position - lines[i]).hi, fine)) <
         std::max(on_line * fine, 0x1p-46 * std::abs(position));
}

std::vector<Quad> fitted_lines(std::vector<Quad> lines, const std::vector<double> &jumps,
                               const std::vector<double> &kept) {
  const double least =
      least_width * (lines.back() - lines[0]).hi / static_cast<double>(lines.size() - 1);
  const auto nearest = [&](double position) {
    const std::size_t i = interval_of(lines, position);
    return position - lines[i] < lines[i + 1] - position ? i : i + 1;
  };
  std::set<double> fixed{lines[0].hi, lines.back().hi};
  for (const std::vector<double> *positions : {&jumps, &kept})
    for (const double position : *positions)
      if (lies_on_grid(lines, position, 0))
        fixed.insert(lines[nearest(position)].hi);
  for (const double jump : jumps) {
    if (lies_on_grid(lines, jump, 0))
      continue;
    const auto above = fixed.upper_bound(jump);
    const Interval room{*std::prev(above) + least, *above - least};
    if (room.width() < 0)
      continue;
    const double target = std::clamp(jump, room.low, room.high);
    if (const std::size_t i = nearest(target); fixed.count(lines[i].hi) == 0)
      lines[i] = target;
    else
      lines.insert(lines.begin() + std::ptrdiff_t(interval_of(lines, target)) + 1, target);
    fixed.insert(target);
  }
  return lines;
}

} // namespace plume
