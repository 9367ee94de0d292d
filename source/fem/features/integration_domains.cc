#include <plume/fem/features/integration_domains.h>

namespace plume {
namespace {

constexpr int boxes_a_run = 8;

void set_place(const BoundingBox &place, VariableBox &box) {
  for (int d = 0; d < 3; ++d)
    box.sides[d] = box.sides[static_cast<int>(Variable::cx) + d] = {place.lower[d], place.upper[d]};
}

AffineGeometry<double> map_onto(const BoundingBox &box, int dim) {
  AffineGeometry<double> map{box.lower, {}};
  for (int d = 0; d < 3; ++d)
    map.jacobian[d][d] = d < dim ? box.upper[d] - box.lower[d] : 1;
  return map;
}

} // namespace

VariableBox domain_box(const CoarseMesh &coarse, const Interval &times) {
  VariableBox box;
  set_place({coarse.lower, coarse.upper}, box);
  box[Variable::nx] = box[Variable::ny] = box[Variable::nz] = {-1, 1};
  box[Variable::region] = {0, std::max(0., coarse.regions.n_parts() - 1.)};
  box[Variable::t] = times;
  return box;
}

IntegrationDomain::IntegrationDomain(const Mesh &mesh, int cell, const BoundingBox &box)
    : dim(mesh.dim), cell_info(mesh.cell_info(cell)),
      reference(ReferenceCell::get(dim, Shape::hypercube)), geometry(reference, map_onto(box, dim)),
      face_number(-1) {}

IntegrationDomain::Sample IntegrationDomain::at(const Point &x) const {
  const LocalGeometry<double> local = geometry.at(in_cell(x));
  if (face_number < 0)
    return {local.position, {}, local.volume};
  const Point area = local.area_vector(reference, face_number);
  return {local.position, 1 / norm(area) * area, norm(area)};
}

std::optional<Point> IntegrationDomain::find(const Point &position) const {
  // A path's entry into a curved face is found to about this.
  constexpr double off_face = 1e-4;
  std::optional<Point> x = geometry.pull_back(position);
  if (!x || distance_outside(reference, *x) > (face_number < 0 ? 0 : off_face) ||
      (face_number >= 0 && std::abs(reference.beyond(face_number, *x)) > off_face))
    return {};
  return face_number < 0 ? *x : reference.faces[face_number].map.inverted()(*x);
}

std::pair<Point, double> IntegrationDomain::from_cube(const Point &y) const {
  if (reference.shape == Shape::hypercube || dim < 2)
    return {y, 1};
  const double below = 1 - y[2];
  return {{y[0] * (1 - y[1]) * below, y[1] * below, y[2]},
          (dim == 2 ? 2 : 6) * (1 - y[1]) * below * below};
}

void IntegrationDomain::enclose(const BoundingBox &part, VariableBox &box) const {
  // A jump that lies on a face must not count for the cells beside it.
  constexpr double edge = 1e-10;
  const int n = geometry.is_affine() ? 2 : 3;
  std::array<int, 3> counts{};
  for (int d = 0; d < 3; ++d)
    counts[d] = part.upper[d] > part.lower[d] ? n : 1;
  BoundingBox places;
  BoundingBox normals;
  for (int i = 0; i < counts[0] * counts[1] * counts[2]; ++i) {
    Point y{};
    for (int d = 0, rest = i; d < dim; rest /= counts[d++])
      y[d] =
          std::clamp(part.lower[d] + rest % counts[d] * (part.upper[d] - part.lower[d]) / (n - 1),
                     edge, 1 - edge);
    const Sample sample = at_cube(y);
    places.include(sample.position);
    normals.include(sample.normal);
  }
  set_place(places, box);
  for (int d = 0; d < 3; ++d)
    box.sides[static_cast<int>(Variable::nx) + d] = {normals.lower[d], normals.upper[d]};
  box[Variable::region] = {double(cell_info.region), double(cell_info.region)};
}

IntegrationDomains::IntegrationDomains(std::shared_ptr<const Mesh> cells, int patch)
    : mesh(std::move(cells)) {
  for (int cell = 0; cell < mesh->n_owned && patch < 0; ++cell)
    members.emplace_back(cell, -1);
  for (int f = 0; f < mesh->n_boundary_faces; ++f)
    if (const Face &face = mesh->faces[f]; face.patch == patch)
      members.emplace_back(face.inner.cell, face.inner.face);
}

IntegrationDomains::IntegrationDomains(std::shared_ptr<const Mesh> cells,
                                       const std::function<bool(const Face &)> &is_chosen)
    : mesh(std::move(cells)) {
  for (const Face &face : mesh->faces)
    if (!face.at_boundary() && is_chosen(face))
      members.emplace_back(face.inner.cell, face.inner.face);
}

void IntegrationDomains::build_levels() {
  levels.emplace_back();
  for (const auto &[cell, face] : members)
    levels[0].push_back(bounding_box(mesh->reference, mesh->geometry(cell)));
  while (levels.back().size() > 1) {
    std::vector<BoundingBox> runs((levels.back().size() + boxes_a_run - 1) / boxes_a_run);
    for (std::size_t i = 0; i < levels.back().size(); ++i)
      for (const Point &corner : {levels.back()[i].lower, levels.back()[i].upper})
        runs[i / boxes_a_run].include(corner);
    levels.push_back(std::move(runs));
  }
}

void IntegrationDomains::search(Enclosure &formula, double threshold, VariableBox box,
                                std::size_t level, int index, std::vector<int> &found) const {
  if (level == 0) {
    const IntegrationDomain domain = (*this)[index];
    domain.enclose(domain.cube(), box);
  } else {
    set_place(levels[level][index], box);
  }
  formula.evaluate(box);
  if (formula.steepness() <= threshold)
    return;
  if (level == 0)
    return found.push_back(index);
  const int end = std::min<int>((index + 1) * boxes_a_run, levels[level - 1].size());
  for (int i = index * boxes_a_run; i < end; ++i)
    search(formula, threshold, box, level - 1, i, found);
}

std::vector<int> IntegrationDomains::steep(Enclosure &formula, double threshold, double time) {
  const VariableBox box = domain_box(*mesh->coarse, {time, time});
  formula.evaluate(box);
  std::vector<int> found;
  if (members.empty() || (mesh->dim == 1 && members[0].second >= 0) ||
      formula.steepness() <= threshold)
    return found;
  if (levels.empty())
    build_levels();
  search(formula, threshold, box, levels.size() - 1, 0, found);
  return found;
}

} // namespace plume
