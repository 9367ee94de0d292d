#include <plume/solve/paths/cell_step.h>

namespace plume {

void CellStep::cut_at_faces(const ReferenceCell &reference) {
  constexpr int most_iterations = 40;
  for (int f = 0; f < reference.n_faces(); ++f) {
    const double to = reference.beyond(f, arc.end);
    if (to <= margin)
      continue;
    face = f;
    const double from = reference.beyond(f, arc.start);
    const double level = std::max(from, 0.) + 2 * margin;
    if (to <= level + margin)
      continue;
    // Newton's method, with bisection where it would leave its bracket.
    double low = 0;
    double high = 1;
    double s = (level - from) / (to - from);
    for (int i = 0; i < most_iterations; ++i) {
      const double gap = reference.beyond(f, arc.at(s)) - level;
      if (std::abs(gap) < margin / 2)
        break;
      (gap > 0 ? high : low) = s;
      const double next = s - gap / dot(reference.faces[f].normal, arc.slope_at(s));
      s = low < next && next < high ? next : (low + high) / 2;
    }
    arc = {arc.start, arc.at(s), s * arc.start_slope, s * arc.slope_at(s)};
    length *= s;
  }
}

} // namespace plume
