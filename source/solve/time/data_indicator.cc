#include <plume/solve/time/method.h>

#include <plume/fem/boundary_data.h>

namespace plume {
namespace {

/// At each point, the largest difference of this order among samples `spacing` apart, over 2^order.
template <class Number>
std::vector<double> largest_differences(BoundaryData<Number> &data, double start, double spacing,
                                        int n_samples, int order) {
  std::vector<std::vector<Number>> previous(order);
  std::vector<double> largest;
  for (int sample = 0; sample < n_samples + order; ++sample) {
    std::vector<Number> values = data.at(start + sample * spacing)[0];
    for (int n = 0; n < std::min(sample, order); ++n)
      for (std::size_t i = 0; i < values.size(); ++i) {
        const Number older = std::exchange(previous[n][i], values[i]);
        values[i] = 0.5 * (values[i] - older);
      }
    largest.resize(values.size());
    if (sample < order)
      previous[sample] = values;
    for (std::size_t i = 0; i < values.size() && sample >= order; ++i)
      if (const double size = std::abs(static_cast<double>(values[i])); std::isfinite(size))
        largest[i] = std::max(largest[i], size);
  }
  return largest;
}

} // namespace

template <class Number>
std::vector<double> data_indicator(const Discretization<Number> &discretization,
                                   const Clock<Number> &clock, const Vector<Number> &u, double step,
                                   long n_steps) {
  constexpr double most_samples = 64;
  const Space<Number> &space = discretization.space;
  const Mesh &mesh = space.mesh;
  const FacePoints<Number> faces = boundary_points(space);
  BoundaryData<Number> data(discretization, faces,
                            [](const BoundaryCondition &side) { return Expressions{side.data}; });
  BoundaryData<Number> mismatch(discretization, faces, [](const BoundaryCondition &side) {
    return Expressions{side.holds_value() ? side.data - Variable::u : side.data};
  });
  const std::vector<Number> &at_start = mismatch.at(static_cast<Number>(clock.time), &u)[0];
  double finest = 0;
  for (const Leaf &leaf : mesh.cells)
    finest = std::max<double>(finest, leaf.id.level);
  finest = mesh.comm.max(finest);

  const double horizon = step * static_cast<double>(n_steps);
  const int order = space.element.degree + 1;
  std::map<unsigned, std::vector<double>> by_level;
  std::vector<double> indicator(mesh.n_owned);
  for (int f = 0; f < mesh.n_boundary_faces; ++f) {
    const FaceSide &side = mesh.faces[f].inner;
    const unsigned level = mesh.cells[side.cell].id.level;
    const double spacing = std::max(step * std::exp2(finest - level), horizon / most_samples);
    if (by_level.count(level) == 0)
      by_level[level] = largest_differences(data, clock.time.hi, spacing,
                                            static_cast<int>(horizon / spacing) + 1, order);
    // A flux changes u by what it puts in, spread over the cell's outer layer.
    const double to_u = discretization.problem.boundaries[mesh.faces[f].patch].holds_value()
                            ? 1
                            : spacing * order * norm(mesh.area_vector(side.cell, side.face)) /
                                  mesh.volumes[side.cell];
    for (int i = f * faces.size; i < (f + 1) * faces.size; ++i)
      indicator[side.cell] =
          std::max({indicator[side.cell], to_u * by_level[level][i],
                    clock.step == 0 ? to_u * std::abs(static_cast<double>(at_start[i])) : 0});
  }
  return indicator;
}

template decltype(data_indicator<double>) data_indicator<double>;
template decltype(data_indicator<Quad>) data_indicator<Quad>;

} // namespace plume
