#include <plume/mesh/box_tree.h>

#define BOOST_ALLOW_DEPRECATED_HEADERS
#include <boost/geometry/algorithms/disjoint.hpp>
#include <boost/geometry/geometries/box.hpp>
#include <boost/geometry/geometries/point.hpp>
#include <boost/geometry/index/rtree.hpp>
#include <boost/geometry/strategies/strategies.hpp>

namespace plume {
namespace {

namespace geometry = boost::geometry;
using TreeBox = geometry::model::box<geometry::model::point<double, 3, geometry::cs::cartesian>>;
using BoxEntry = std::pair<TreeBox, int>;

TreeBox for_tree(const BoundingBox &box) {
  return {{box.lower[0], box.lower[1], box.lower[2]}, {box.upper[0], box.upper[1], box.upper[2]}};
}

} // namespace

BoundingBox bounding_box(const ReferenceCell &reference, const CellGeometry<double> &cell) {
  BoundingBox box;
  for (const Point &x : cell.is_affine() ? reference.vertices : reference.lattice(3))
    box.include(cell.position(x));
  return box.widened(cell.is_affine() ? 1e-9 : 0.03);
}

double distance_outside(const ReferenceCell &reference, const Point &x) {
  double distance = -HUGE_VAL;
  for (int face = 0; face < reference.n_faces(); ++face)
    distance = std::max(distance, reference.beyond(face, x));
  return distance;
}

struct BoxTree::Tree {
  template <class Query>
  std::vector<int> find(const Query &query) const {
    std::vector<BoxEntry> found;
    entries.query(query, std::back_inserter(found));
    std::vector<int> indices = ranges::mapped(found, &BoxEntry::second);
    ranges::sort(indices);
    return indices;
  }

  geometry::index::rtree<BoxEntry, geometry::index::linear<8>> entries;
};

BoxTree::BoxTree(const std::vector<BoundingBox> &boxes) {
  std::vector<BoxEntry> entries;
  entries.reserve(boxes.size());
  for (const BoundingBox &box : boxes)
    entries.emplace_back(for_tree(box), int_size(entries));
  tree = std::make_shared<Tree>(Tree{{entries.begin(), entries.end()}});
}

std::vector<int> BoxTree::meeting(const BoundingBox &box) const {
  return tree->find(geometry::index::intersects(for_tree(box)));
}

std::vector<int> BoxTree::nearest(const Point &point, int n) const {
  return tree->find(geometry::index::nearest(for_tree({point, point}).min_corner(), n));
}

} // namespace plume
