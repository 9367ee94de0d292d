#include <plume/coupling/nonlinear_sides.h>

#include <algorithm>

namespace plume {

NonlinearSides::NonlinearSides(const Discretization<double> &discretization, int species)
    : space(discretization.space), own(species),
      faces(space, {[&](const Face &face) {
                      return face.at_boundary() &&
                             !discretization.problem.boundaries[face.patch].coupled_data.is(0);
                    },
                    {},
                    false}) {
  for (int first = 0, end = 0; first < faces.n_batches(); first = end) {
    while (end < faces.n_batches() && faces.batches[end].patch == faces.batches[first].patch)
      ++end;
    const BoundaryCondition &side = discretization.problem.boundaries[faces.batches[first].patch];
    const Dependence dependence(side.coupled_data, own);
    Expressions outputs = dependence.outputs;
    outputs.push_back(discretization.problem.capacity);
    const auto locate = [&](int block, Places<Simd> &places) {
      faces.locate(first + block, 0, false, places);
    };
    patches.push_back({first,
                       end - first,
                       side.kind == BoundaryKind::total_flux ? -1. : 1.,
                       dependence,
                       {outputs, end - first, faces.size, locate},
                       std::vector(dependence.species.size(),
                                   std::vector<Simd>(std::size_t(end - first) * faces.size))});
  }
}

void NonlinearSides::update(double time, const Unknowns &u) {
  const Mesh &mesh = space.mesh;
  const int n = faces.size;
  // Above the trace inequality's constant, on a cell with such a face in each direction.
  const double to_rate = mesh.dim * power(space.element.degree + 1, 2);
  data.assign(std::size_t(mesh.n_boundary_faces) * n, 0);
  largest_rate = 0;
  for (Patch &patch : patches) {
    patch.formulas.set_time(time);
    for (int block = 0; block < patch.n_batches; ++block) {
      const auto &batch = faces.batches[patch.first_batch + block];
      const Simd *const *at = values.collect(patch.dependence.inputs, n, [&](int j, Simd *out) {
        faces.values(batch, 0, *u[j], out);
      });
      const Simd *const *found = patch.formulas.evaluate(block, at[own], at);
      const std::size_t n_slopes = patch.slopes.size();
      for (std::size_t s = 0; s < n_slopes; ++s)
        std::copy_n(found[1 + s], n, &patch.slopes[s][std::size_t(block) * n]);
      for (int lane = 0; lane < batch.n_filled; ++lane) {
        const FaceSide &side = mesh.faces[batch.faces[lane]].inner;
        const double inverse_width =
            norm(mesh.area_vector(side.cell, side.face)) / mesh.volumes[side.cell];
        for (int q = 0; q < n; ++q) {
          data[std::size_t(batch.faces[lane]) * n + q] = found[0][q][lane];
          largest_rate = std::max(
              largest_rate, to_rate * inverse_width *
                                std::abs(found[n_slopes][q][lane] / found[n_slopes + 1][q][lane]));
        }
      }
    }
  }
}

template <class Visit>
void NonlinearSides::for_each_product(int j, const Vector<double> &v, const Visit &visit) {
  std::vector<Simd> products(faces.size);
  for (const Patch &patch : patches)
    for (int block = 0, s = patch.dependence.position_of(j); block < patch.n_batches && s >= 0;
         ++block) {
      faces.values(faces.batches[patch.first_batch + block], 0, v, products.data());
      for (int q = 0; q < faces.size; ++q)
        products[q] *= patch.slopes[s][std::size_t(block) * faces.size + q];
      visit(patch, patch.first_batch + block, products.data());
    }
}

std::vector<double> NonlinearSides::change(const Unknowns &v) {
  std::vector<double> sum(data.size());
  for (std::size_t j = 0; j < v.size(); ++j)
    for_each_product(static_cast<int>(j), *v[j], [&](const Patch &, int b, const Simd *products) {
      for (int k = 0; k < faces.size * faces.batches[b].n_filled; ++k)
        sum[std::size_t(faces.batches[b].faces[k / faces.size]) * faces.size + k % faces.size] +=
            products[k % faces.size][k / faces.size];
    });
  return sum;
}

void NonlinearSides::add(int j, const Vector<double> &v, Vector<double> &sum) {
  for_each_product(j, v, [&](const Patch &patch, int b, Simd *products) {
    for (int q = 0; q < faces.size; ++q)
      products[q] *= patch.sign * *faces.metric(b).at(q);
    faces.test(faces.batches[b], 0, products, sum);
  });
}

void NonlinearSides::note_stiffness(std::vector<Simd> &list) const {
  for (const Patch &patch : patches)
    for (std::size_t k = 0; k < patch.slopes.back().size(); k += faces.size)
      list.push_back(magnitude(patch.slopes.back()[k]));
}

} // namespace plume
