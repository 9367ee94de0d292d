#include <plume/base/key_reader.h>
#include <plume/fem/space/algebra.h>
#include <plume/mesh/point_search.h>
#include <plume/mesh/segments.h>
#include <plume/solve/numbers/result_meter.h>

namespace plume {
namespace {

/// The highest place on a vertical at which the head equals the height. In a full column it is the
/// head at the top, and in a dry one the height of the bottom.
class TableHeight : public Measure {
public:
  TableHeight(const Discretization<double> &head, const ResultNode &node)
      : space(head.space), field(head.field) {
    const Mesh &mesh = space.mesh;
    const int up = mesh.dim - 1;
    Segment vertical{node.point, node.point};
    vertical[0][up] = mesh.coarse->lower[up];
    vertical[1][up] = mesh.coarse->upper[up];
    const std::vector<LinePoint> points = points_along(mesh, {vertical}, space.element.degree + 2);
    const PointSearch search(mesh, ranges::mapped(points, &LinePoint::position));
    std::vector<int> numbers;
    double height = vertical[0][up];
    for (std::size_t p = 0; p < points.size(); height += points[p++].weight) {
      numbers.push_back(int_size(heights));
      bottom = heights.empty() ? height : bottom;
      if (search.counts[p] > 0)
        heights.push_back(points[p].position[up]);
    }
    if (heights.empty())
      throw input_error("the point {} of water_table() lies outside the mesh",
                        point_text(node.point, std::max(up, 1)));
    for (const auto &[p, cell] : search.hits)
      hits.push_back({numbers[p], cell, *mesh.geometry(cell).pull_back(points[p].position),
                      1 / search.counts[p]});
  }

  double value(const Fields &fields, double /*time*/) override {
    const int n = int_size(heights);
    std::vector<double> heads(n);
    for (const Hit &hit : hits)
      heads[hit.sample] += hit.share * space.value(*fields[field], hit.cell, hit.point);
    space.mesh.comm.sum(heads.data(), n);
    int wet = n - 1;
    while (wet > 0 && heads[wet] < heights[wet])
      --wet;
    slopes.assign(n, 0);
    if (wet == n - 1 || heads[wet] < heights[wet]) {
      slopes[wet] = heads[wet] > bottom ? 1 : 0;
      return std::max(heads[wet], bottom);
    }
    // The pressure head is linear between two samples.
    const double below = heads[wet] - heights[wet];
    const double above = heads[wet + 1] - heights[wet + 1];
    const double rise = (heights[wet + 1] - heights[wet]) / (below - above);
    slopes[wet] = -above * rise / (below - above);
    slopes[wet + 1] = below * rise / (below - above);
    return heights[wet] + below * rise;
  }

  const std::map<int, Vector<double>> &gradient(const Fields & /*fields*/) override {
    Vector<double> &sum = derivatives[field] = space.make_vector();
    std::vector<double> shapes(space.n);
    for (const Hit &hit : hits) {
      space.basis.values(hit.point, shapes.data());
      for (double &shape : shapes)
        shape *= hit.share * slopes[hit.sample];
      space.add(sum, hit.cell, shapes.data());
    }
    return derivatives;
  }

  double change(const Fields &fields, const Fields &changes, int /*direction*/) override {
    return dot(space, gradient(fields).at(field), *changes[field]);
  }

private:
  struct Hit {
    int sample;
    int cell;
    Point point;
    double share;
  };

  const Space<double> &space;
  const int field;
  /// Of the samples, which rise.
  std::vector<double> heights;
  double bottom = 0;
  std::vector<Hit> hits;
  /// Of the last value, by the head at each sample.
  std::vector<double> slopes;
  std::map<int, Vector<double>> derivatives;
};

/// In plan view it is the head, unless the aquifer is dry.
ResultNode read_table_height(const KeyReader &reader, const Key &key, const std::string &text,
                             const std::vector<Problem> &problems) {
  const Problem &head = problems.back();
  if (!head.is_head)
    reader.fail(key, "water_table() needs a Flow");
  const bool is_in_plan_view = !reader.is_empty(find_key("Flow/Bottom"));
  const int n = is_in_plan_view ? reader.dim : reader.dim - 1;
  const std::vector<std::string> arguments = split(text, ',');
  if (int_size(arguments) != n)
    reader.fail(key, "water_table({}) takes {}", text,
                std::array{"no coordinate in a column", "x", "x and y"}[n]);
  ResultNode node;
  node.kind = is_in_plan_view ? ResultNode::Kind::value : ResultNode::Kind::registered;
  node.type = "water_table";
  node.formula = Expression::species(int_size(problems) - 1);
  if (is_in_plan_view)
    node.formula =
        call(Op::max, node.formula, reader.formula(find_key("Flow/Bottom"), reader.space));
  for (int d = 0; d < n; ++d)
    node.point[d] = reader.number(key, arguments[d]).hi;
  return node;
}

std::unique_ptr<Measure> make_table_height(const std::vector<Discretization<double>> &fields,
                                           const ResultNode &node) {
  return std::make_unique<TableHeight>(fields.back(), node);
}

const Registration<MeasureType> table_height{{"water_table", read_table_height, make_table_height}};

} // namespace
} // namespace plume
