#include <plume/fem/boundary_data.h>

namespace plume {

template <class Number>
BoundaryData<Number>::BoundaryData(
    const Discretization<Number> &discretization, const FacePoints<Number> &boundary_faces,
    const std::function<Expressions(const BoundaryCondition &)> &of_condition)
    : faces(boundary_faces),
      values(of_condition({}).size(),
             Values(std::size_t(discretization.space.mesh.n_boundary_faces) * faces.size)),
      trace(faces.size) {
  for (int first = 0, end = 0; first < faces.n_batches(); first = end) {
    const int patch = faces.batches[first].patch;
    end = faces.batches_of(patch).second;
    const Expressions formulas = of_condition(discretization.problem.boundaries[patch]);
    varies = varies || (variables_of(formulas) & ~place_variables) != 0;
    const auto locate = [&](int block, Places<P> &places) {
      faces.locate(first + block, 0, false, places);
    };
    patches.push_back({first, end - first, {formulas, end - first, faces.size, locate}});
  }
}

template <class Number>
auto BoundaryData<Number>::at(Number time, const Vector<Number> *u) -> const std::vector<Values> & {
  if (std::exchange(evaluated, true) && !varies)
    return values;
  for (Patch &patch : patches) {
    patch.formulas.set_time(time);
    for (int block = 0; block < patch.n_batches; ++block) {
      const auto &batch = faces.batches[patch.first_batch + block];
      if (u != nullptr)
        faces.values(batch, 0, *u, trace.data());
      const P *const *results = patch.formulas.evaluate(block, trace.data());
      for (std::size_t i = 0; i < values.size(); ++i)
        for (int lane = 0; lane < batch.n_filled; ++lane)
          for (int q = 0; q < faces.size; ++q)
            values[i][std::size_t(batch.faces[lane]) * faces.size + q] =
                get_lane(results[i][q], lane);
    }
  }
  return values;
}

template class BoundaryData<double>;
template class BoundaryData<Quad>;

} // namespace plume
