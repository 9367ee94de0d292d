#include <plume/solve/characteristic/transfer.h>

namespace plume {

std::vector<Transfer::Result> Transfer::apply(const std::vector<const Vector<double> *> &fields,
                                              std::optional<double> time) {
  std::vector<Result> results = move(fields, time);
  for (std::size_t f = 0; f < fields.size() && layers != nullptr; ++f) {
    std::vector<double> gains = layers->restore(*fields[f], results[f].values);
    space.mesh.comm.sum(gains.data(), int_size(gains));
    for (std::size_t patch = 0; patch + 1 < gains.size(); ++patch)
      results[f].outflow[patch] -= gains[patch];
    results[f].source += gains.back();
  }
  return results;
}

Vector<double> Transfer::carry(const Vector<double> &field) {
  Vector<double> values = move_values(field);
  if (layers != nullptr)
    layers->restore(field, values);
  return values;
}

void Transfer::spare(const OutletLayers &given) {
  layers = &given;
  const Vector<double> zero = space.make_vector();
  for (Zone &zone : zones)
    for (Vector<double> *v : {&zone.indicator, &zone.deficit})
      layers->restore(zero, *v);
}

} // namespace plume
